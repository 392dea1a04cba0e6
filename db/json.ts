/** A text column that holds a `T` as JSON. Only `toJson` makes one, so reading it back needs no parsing rules. */
export type Json<T> = string & { readonly holds?: T };

export function toJson<T>(value: T): Json<T> {
  return JSON.stringify(value);
}

export function fromJson<T>(text: Json<T>): T {
  return JSON.parse(text);
}
