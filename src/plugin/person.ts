/** What a provider knows of whoever sent an event, beside their id. What is left out is not known. */
export interface PersonFacts {
  name?: string;
  /** They are a guest, or from another organisation. */
  external?: boolean;
}
