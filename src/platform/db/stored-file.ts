/** A file whose content is kept apart, under its hash. */
export interface StoredFile {
  name: string;
  mediaType: string;
  size: number;
  hash: string;
}
