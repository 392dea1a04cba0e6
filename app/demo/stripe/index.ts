export type { CheckoutOptions } from "./actions/checkout";
export type { PriceSelection } from "./actions/orders";
export type { InvoiceSummary } from "./actions/summaries";
export type { SandboxApiRequest, SandboxFault } from "./api/faults";
export { MovableClock } from "./clock";
export { type SandboxEvent, type ThinEvent, toThinEvent, toThinNotification } from "./render/event";
export { API_VERSIONS, type ApiVersion } from "./render/view";
export { type SandboxOptions, StripeSandbox } from "./sandbox";
