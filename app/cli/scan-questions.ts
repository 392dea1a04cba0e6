// Asks a scan's questions on a terminal, and saves the answers in the config.
import { readFileSync, writeFileSync } from "node:fs";
import { parseConfig } from "~/platform/config/config";
import { setConfigValues } from "~/platform/config/edit";
import { VALUE_MEANINGS, type ValueMeaning } from "~/platform/config/scan";
import type { Environment } from "~/platform/config/settings";
import { decodeText } from "~/platform/config/text";
import { AppError, errorMessage } from "~/platform/errors";
import { type Answers, isUnclearFileError, mergeAnswers } from "~/reconcile/scan/users/questions";
import { canAsk, choose, confirm } from "./ask";
import { type ProgressLine, sanitizeForTerminal } from "./progress";

export function createAsker(line: ProgressLine) {
  let answers: Answers | null = null;

  /** Reads the file again after each round of answers, since one answer may raise the next question. */
  async function read<Result>(attempt: (answers: Partial<Answers>) => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        return await attempt(answers ?? {});
      } catch (error) {
        if (
          !isUnclearFileError(error) ||
          !canAsk() ||
          error.questions.some(({ choices }) => choices.length === 0)
        )
          throw error;
        line.clear();
        const before = JSON.stringify(answers);
        for (const { text, choices } of error.questions) {
          const answer = await choose(
            text,
            choices.map(({ label, answer }) => ({ label, value: answer })),
          );
          answers = mergeAnswers(answers ?? {}, answer);
          // The later questions may be about a column that is now read differently.
          if (answer.columns) break;
        }
        // A flag overrules an answer, which would then be asked for without end.
        if (JSON.stringify(answers) === before) throw error;
      }
    }
  }
  return { read, answers: () => answers };
}

export function parseValueMeanings(pairs: string[]): Record<string, ValueMeaning> {
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, word = "", said] = /^(.*)=([^=]+)$/.exec(pair)?.map((part) => part.trim()) ?? [];
      const meaning = VALUE_MEANINGS.find((known) => known === said);
      if (meaning) return [word, meaning];
      throw new AppError(
        "invalid",
        `"${pair}" must be a word and one of ${VALUE_MEANINGS.join(", ")}, such as on_hold=no_access.`,
      );
    }),
  );
}

type ConfigTarget = { path: string; draft: string | null; env: Environment };

/** The scan has been printed by now, so a failure to save does not change its exit code. */
export async function offerToSave(
  answers: Answers | null,
  { path, draft, env }: ConfigTarget,
): Promise<void> {
  if (!answers) return;
  console.error();
  try {
    const where = draft === null ? path : `a new ${path}, with the plans that this scan used`;
    if (!(await confirm(`Save your answers in ${where}?`))) return;
    const text = addAnswers(draft ?? decodeText(readFileSync(path)), answers);
    parseConfig(text, env, path);
    writeFileSync(path, text, { flag: draft === null ? "w" : "wx" });
    console.error(`Saved. The next scan here will not ask again.`);
  } catch (error) {
    console.error(sanitizeForTerminal(`The answers were not saved. ${errorMessage(error)}`));
  }
}

function addAnswers(text: string, { planValues, sheet, columns, values }: Answers): string {
  const under = (section: string[], answers: Record<string, string>) =>
    Object.entries(answers).map(([key, value]): [string[], string] => [[...section, key], value]);
  return setConfigValues(text, [
    ...under(["app", "planValues"], planValues),
    ...under(["scan"], sheet === undefined ? {} : { sheet }),
    ...under(["scan", "columns"], columns),
    ...under(["scan", "values"], values),
  ]);
}
