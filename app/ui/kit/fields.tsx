import { ChevronDown } from "lucide-react";
import { type ComponentProps, createContext, type ReactNode, useContext, useId } from "react";
import type { Outcome } from "./outcome";

const FormErrorContext = createContext<Outcome | undefined>(undefined);

/** The field that the form's last error was about. */
export const useInvalidField = () => useContext(FormErrorContext)?.field;

/** Shows a form's inputs with its error message below them, and marks the invalid input. */
export function Fieldset({ error, children }: { error?: Outcome; children: ReactNode }) {
  return (
    <div className="grid gap-3.5">
      <FormErrorContext.Provider value={error}>{children}</FormErrorContext.Provider>
      {error && (
        <p role="alert" className="rounded-md border border-bad-line bg-bad-soft px-3 py-2 text-bad">
          {error.message}
        </p>
      )}
    </div>
  );
}

type Labelled = { label: string; name: string; hint?: string };
type ControlProps = Pick<
  ComponentProps<"input">,
  "id" | "name" | "className" | "aria-invalid" | "aria-describedby"
>;

function Field({ label, name, hint, control }: Labelled & { control(props: ControlProps): ReactNode }) {
  const id = useId();
  const invalid = useContext(FormErrorContext)?.field === name;
  const described = hint && `${id}hint`;
  return (
    <div className="grid min-w-0 content-start gap-1">
      <label htmlFor={id} className="font-medium text-xs">
        {label}
      </label>
      {control({
        id,
        name,
        className: "control w-full",
        "aria-invalid": invalid,
        "aria-describedby": described,
      })}
      {hint && (
        <p id={described} className="text-muted text-xs">
          {hint}
        </p>
      )}
    </div>
  );
}

export function Input({ label, name, hint, ...rest }: Labelled & ComponentProps<"input">) {
  return <Field label={label} name={name} hint={hint} control={(props) => <input {...props} {...rest} />} />;
}

type SelectProps = Labelled & ComponentProps<"select"> & { options?: Record<string, string> };

export function Select({ label, name, hint, options = {}, children, ...rest }: SelectProps) {
  const control = (props: ControlProps) => (
    <div className="relative">
      <select {...props} {...rest} className={`${props.className} appearance-none truncate pr-7`}>
        {children ?? <SelectOptions labels={options} />}
      </select>
      <ChevronDown
        aria-hidden
        className="pointer-events-none absolute top-2.25 right-2 size-3.5 text-muted"
      />
    </div>
  );
  return <Field label={label} name={name} hint={hint} control={control} />;
}

export function SelectOptions({ labels }: { labels: Record<string, string> }) {
  return Object.entries(labels).map(([value, text]) => (
    <option key={value} value={value}>
      {text}
    </option>
  ));
}

export function Checkbox({ label, name }: Labelled) {
  return (
    <label className="flex min-h-6 items-center gap-2">
      <input type="checkbox" name={name} className="size-3.5 accent-accent-solid" />
      {label}
    </label>
  );
}

type ChoicesProps = Labelled & {
  options: { value: string; label: ReactNode; hint?: string }[];
  defaultValue?: string;
};

export function Choices({ label, name, options, defaultValue }: ChoicesProps) {
  return (
    <fieldset className="min-w-0">
      <legend className="mb-1 font-medium text-xs">{label}</legend>
      <div className="divide-y rounded-md border">
        {options.map(({ value, label, hint }) => (
          <label key={value} className="flex gap-2.5 px-3 py-2 has-checked:bg-canvas">
            <input
              type="radio"
              name={name}
              value={value}
              required
              defaultChecked={value === defaultValue}
              className="mt-0.75 size-3.5 shrink-0 accent-accent-solid"
            />
            <span className="wrap-anywhere min-w-0">
              <span className="font-medium">{label}</span>
              {hint && <span className="block text-muted text-xs">{hint}</span>}
            </span>
          </label>
        ))}
      </div>
    </fieldset>
  );
}

export function ReasonInput(props: Pick<ComponentProps<"input">, "placeholder" | "list" | "defaultValue">) {
  return (
    <Input
      label="Reason"
      name="reason"
      hint="Kept for good, so leave out names and emails."
      {...props}
      autoComplete="off"
      required
    />
  );
}
