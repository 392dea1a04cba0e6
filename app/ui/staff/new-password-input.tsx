import { MIN_PASSWORD_LENGTH } from "~/admin/staff/limits";
import { Input } from "../kit/fields";

export function NewPasswordInput({ label }: { label: string }) {
  return (
    <Input
      label={label}
      name="password"
      type="password"
      hint={`At least ${MIN_PASSWORD_LENGTH} characters.`}
      minLength={MIN_PASSWORD_LENGTH}
      autoComplete="new-password"
      required
    />
  );
}
