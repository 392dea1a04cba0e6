// Reads the config file and `.env` again while serving. Both are read by path each time, which follows a rename
// or a swapped link, and works on mounts that report no changes.
import { errorMessage } from "~/platform/errors";
import { type Config, parseConfig, readConfigText, variablesIn } from "./config";
import { type Environment, SETTING_NAMES } from "./settings";

export type FileRead = {
  /** Differs whenever the result of `parse` or `needsRestart` may differ. */
  signature: string;
  /** Throws an `AppError` with the line and the cause. */
  parse(): Config;
  needsRestart: string[];
};

export type ConfigSource = { path: string; read(): FileRead };

/**
 * A variable keeps the value with which it was first used, since `.env` may be half saved too. One that the file
 * names for the first time is read from `.env` as it is then.
 */
export function openConfigSource(
  path: string,
  started: Config,
  atStart: Environment,
  readEnv: () => Environment,
): ConfigSource {
  const used = new Map(Object.entries(atStart).filter(([name]) => SETTING_NAMES.includes(name)));
  const keepVariables = ({ text }: Config, env: Environment) => {
    for (const name of variablesIn(text)) if (env[name] !== undefined) used.set(name, env[name]);
  };
  keepVariables(started, atStart);

  function read(): FileRead {
    const current = attempt(readEnv).value ?? atStart;
    const file = attempt(() => readConfigText(path));
    const named = variablesIn(file.value ?? "");
    const env = { ...current, ...Object.fromEntries(used) };
    const needsRestart = Object.keys(env)
      .filter((name) => SETTING_NAMES.includes(name) || (named.includes(name) && used.has(name)))
      .filter((name) => used.get(name) !== current[name])
      .sort();
    return {
      signature: JSON.stringify([
        file.value ?? errorMessage(file.error),
        named.map((name) => env[name]),
        needsRestart,
      ]),
      needsRestart,
      parse() {
        if (file.value === undefined) throw file.error;
        const config = parseConfig(file.value, env, path);
        keepVariables(config, env);
        return config;
      },
    };
  }
  return { path, read };
}

function attempt<T>(work: () => T): { value?: T; error?: unknown } {
  try {
    return { value: work() };
  } catch (error) {
    return { error };
  }
}
