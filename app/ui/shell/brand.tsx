export function Brand() {
  return (
    <span className="flex items-center gap-2 font-semibold text-base tracking-tight">
      <img src="/favicon.svg" alt="" width={22} height={22} />
      PaidUp
    </span>
  );
}
