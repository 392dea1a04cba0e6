import type { Random } from "~/demo/random";
import type { StripeSandbox } from "../../stripe";
import type { Diary } from "../../../../tests/simulation/history";
import type { Offer } from "../../../../tests/simulation/catalog";

/** What an act works with. */
export type Scene = {
  stripe: StripeSandbox;
  random: Random;
  diary: Diary;
  /** The price that holds Pro's lookup key now. */
  pro: Offer;
  /** PaidUp has seen every payment made before this. */
  knownUpTo: number;
  /** Counts a situation, and adds it to the account's story. */
  tell(situation: string, detail?: string): void;
  /** Makes sure that PaidUp gets this event of the act, whole, before the next check. */
  insistOn(eventType: string): void;
  /** Runs it so that PaidUp never sees its events, unless this world loses none. Returns whether it did. */
  unseen(act: () => void): boolean;
};

/** `perform` returns false, having done nothing, when the account is in no position to. */
export type Act = { weight: number; perform(scene: Scene): boolean };

/** An act on one of the things that `candidates` finds. */
export function act<T>(
  weight: number,
  candidates: (scene: Scene) => T[],
  perform: (target: T, scene: Scene) => void,
): Act {
  return {
    weight,
    perform(scene) {
      const target = scene.random.any(candidates(scene));
      if (target !== undefined) perform(target, scene);
      return target !== undefined;
    },
  };
}
