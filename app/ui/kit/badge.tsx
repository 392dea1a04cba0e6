import { type Label, TONES } from "./tone";

export function Badge({ text, tone }: Label) {
  const colors = `${TONES[tone].fill} ${TONES[tone].text}`;
  return (
    <span
      className={`inline-flex h-5 shrink-0 items-center whitespace-nowrap rounded px-1.5 font-medium text-xs ${colors}`}
    >
      {text}
    </span>
  );
}
