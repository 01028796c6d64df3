/** A file whose content is kept apart, under its hash. */
export interface StoredFile {
  name: string;
  mediaType: string;
  size: number;
  hash: string;
}

/** Contents, by their SHA-256. */
export interface FileStore {
  read(hash: string): Promise<Uint8Array>;
  readAll(hashes: string[]): Promise<Map<string, Uint8Array>>;
  /** Stores the bytes, and gives their hash. */
  put(bytes: Uint8Array): Promise<string>;
}
