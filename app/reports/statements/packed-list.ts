import { deflateRawSync, inflateRawSync } from "node:zlib";
import { fromJson, toJson } from "~db/json";

/** Keeps batches of plain records compressed. As objects, a month's payments take much more memory. */
export class PackedList<Item> {
  #batches: string[] = [];

  add(batch: Item[]): void {
    if (batch.length > 0) this.#batches.push(deflateRawSync(toJson(batch)).toString("latin1"));
  }

  *batches(): Generator<Item[]> {
    for (const packed of this.#batches)
      yield fromJson<Item[]>(inflateRawSync(Buffer.from(packed, "latin1")).toString());
  }
}
