import { useState } from "react";
import { Button } from "../kit/button";
import { Input } from "../kit/fields";

export const MAX_OVERRIDE_DAYS = 3650;

const PRESETS = { 1: "1 day", 3: "3 days", 7: "1 week", 30: "30 days" };

/** An input for a number of days, with buttons for common durations. */
export function DaysInput({ defaultDays }: { defaultDays: number }) {
  const [days, setDays] = useState(String(defaultDays));
  return (
    <div className="grid grid-cols-[5rem_1fr] items-end gap-2">
      <Input
        label="Days"
        name="days"
        type="number"
        min={1}
        max={MAX_OVERRIDE_DAYS}
        value={days}
        onChange={(event) => setDays(event.target.value)}
        required
      />
      <div className="flex flex-wrap gap-1 pb-0.5">
        {Object.entries(PRESETS).map(([preset, text]) => (
          <Button
            key={preset}
            small
            aria-pressed={preset === days}
            onClick={() => setDays(preset)}
            className="aria-pressed:border-accent aria-pressed:text-accent"
          >
            {text}
          </Button>
        ))}
      </div>
    </div>
  );
}
