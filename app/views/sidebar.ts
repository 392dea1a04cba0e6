import type { Services } from "~/services";
import { countQueue } from "./findings";
import { countHeld } from "./held";

export type Sidebar = { stuck: number; held: number };

export async function readSidebar({ db }: Pick<Services, "db">): Promise<Sidebar> {
  return { stuck: await countQueue(db.read, "stuck"), held: await countHeld(db.read) };
}
