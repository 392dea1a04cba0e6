import type { ReactNode } from "react";
import { formatMoney } from "~/model/money";
import { formatCount } from "~/model/text";
import { formatDay, formatDuration } from "~/platform/format";
import {
  describeUnpriced,
  formatLeakMoney,
  formatLeakTotals,
  formatShare,
  LEAK_ENDING_LABELS,
  LEAK_GROUP_LABELS,
  MRR_METHOD,
} from "~/reports/leaks/labels";
import type { LeakSummary, LinkedFigure } from "~/reports/leaks/summary";
import { type LeakTrend, trendOf } from "~/reports/leaks/trend";
import { Tile, TileRow } from "~/ui/kit/tile";
import type { Label } from "~/ui/kit/tone";

const TRENDS: Record<LeakTrend, Label> = {
  better: { text: "Better", tone: "good" },
  lower: { text: "Lower", tone: "neutral" },
  same: { text: "No change", tone: "neutral" },
  worse: { text: "Worse", tone: "warn" },
};

function PerMonth({ figure, currency }: { figure: LinkedFigure; currency: string }) {
  const isUnknown = figure.unknown > 0 && figure.value === 0;
  return (
    <>
      {formatLeakMoney(figure, currency)}
      {!isUnknown && (
        <span className="whitespace-nowrap font-normal text-muted text-sm tracking-normal"> a month</span>
      )}
    </>
  );
}

const Line = ({ children }: { children: ReactNode }) => <span className="block">{children}</span>;

/** `isChecked` means that a recent run compared every account. */
export function LeakGroupTiles({ isChecked, ...leaks }: LeakSummary & { isChecked: boolean }) {
  const { groups, currency, mrr } = leaks;
  return (
    <>
      <TileRow>
        {groups.map((each) => {
          const { group, now, before } = each;
          const [trend, share] = [trendOf(each, isChecked), formatShare(now, mrr)];
          const earlier = before && { known: [{ amount: before.value, currency }], unknown: before.unknown };
          return (
            <Tile
              key={group}
              to={now.to}
              name={LEAK_GROUP_LABELS[group].name}
              value={<PerMonth figure={now} currency={currency} />}
              label={trend ? TRENDS[trend] : undefined}
            >
              {share && <Line>{share} of MRR</Line>}
              {now.unknown > 0 && (
                <Line>
                  {now.value > 0 && "plus "}
                  {describeUnpriced(now.unknown)}
                </Line>
              )}
              <Line>
                {earlier
                  ? `30 days ago it was ${formatLeakTotals(earlier, currency)}`
                  : "no figure from 30 days ago yet"}
                {trend === "lower" && "; some was dismissed or ended by a config edit"}
              </Line>
            </Tile>
          );
        })}
        <RevenueTile {...leaks} />
      </TileRow>
      <p className="-mt-2 text-muted text-xs">{MRR_METHOD}</p>
    </>
  );
}

function RevenueTile({ revenue: { state, unknown }, mrr, currency, currencies }: LeakSummary) {
  const isKnown = state === "complete" && (Boolean(mrr) || unknown === 0);
  const notes = {
    unread: "PaidUp has not read all of Stripe yet",
    counting: "every account is being checked again; it returns when that is done",
    complete:
      currencies.length > 1
        ? `monthly recurring revenue in ${currency.toUpperCase()}`
        : "monthly recurring revenue",
  };
  return (
    <Tile to="/accounts" name="MRR" value={isKnown ? formatMoney({ amount: mrr ?? 0, currency }) : "Unknown"}>
      <Line>{notes[state]}</Line>
      {unknown > 0 && <Line>leaves out an unknown amount on {formatCount(unknown, "subscription")}</Line>}
    </Tile>
  );
}

export function LeakOutcomeTiles(leaks: LeakSummary) {
  const { currency, from, detect, fix } = leaks;
  const since = `since ${formatDay(from)}`;
  const notes = {
    recovered: "revenue kept or gained",
    stopped: "ended with no revenue gained",
    lost: "payers who left",
  };
  const duration = (name: string, { to, value, count }: LinkedFigure) => (
    <Tile to={to} name={name} value={count > 0 ? formatDuration(value) : "None yet"}>
      median of {formatCount(count, "problem")} {since}
    </Tile>
  );
  return (
    <TileRow count={5}>
      {(["recovered", "stopped", "lost"] as const).map((ending) => {
        const figure = leaks[ending];
        return (
          <Tile
            key={ending}
            to={figure.to}
            name={`${LEAK_ENDING_LABELS[ending].name} ${since}`}
            value={<PerMonth figure={figure} currency={currency} />}
          >
            {notes[ending]}: {formatCount(figure.count, "case")}
            {figure.unknown > 0 && `, ${figure.unknown} with no known price`}
          </Tile>
        );
      })}
      {duration("Time to detect", detect)}
      {duration("Time to fix", fix)}
    </TileRow>
  );
}
