import type { Dispute, DisputeStatus } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { paidCharge } from "./paid-charge";

const CLOSED = new Set<DisputeStatus>(["won", "lost", "prevented", "warning_closed"]);

export class DisputeActs {
  constructor(private readonly world: World) {}

  open(payment: string, options: { inquiry?: boolean; amount?: number; reason?: string } = {}): string {
    const { world } = this;
    const charge = paidCharge(world, payment);
    const dispute = world.tables.dispute.add({
      object: "dispute",
      ...world.newRow("du"),
      charge,
      amount: options.amount ?? charge.intent.amount,
      reason: options.reason ?? "fraudulent",
      status: options.inquiry ? "warning_needs_response" : "needs_response",
      fundsWithdrawn: !options.inquiry,
    });
    charge.disputed = true;
    world.emit("charge.dispute.created", dispute);
    if (dispute.fundsWithdrawn) this.#announceFunds(dispute);
    return dispute.id;
  }

  win(id: string): void {
    this.setStatus(id, "won");
  }

  lose(id: string): void {
    this.setStatus(id, "lost");
  }

  /** Reopens a dispute that was decided. */
  appeal(id: string): void {
    this.setStatus(id, "appeal_under_review");
  }

  /** Any other step, such as an inquiry that closes (`warning_closed`) or escalates (`needs_response`). */
  setStatus(id: string, status: DisputeStatus): void {
    const dispute = this.world.tables.dispute.get(id);
    const fundsWithdrawn = !status.startsWith("warning_") && status !== "won" && status !== "prevented";
    const fundsMove = fundsWithdrawn !== dispute.fundsWithdrawn;
    const type = CLOSED.has(status) ? "charge.dispute.closed" : "charge.dispute.updated";
    this.world.change(type, dispute, () => Object.assign(dispute, { status, fundsWithdrawn }));
    if (fundsMove) this.#announceFunds(dispute);
  }

  #announceFunds(dispute: Dispute): void {
    this.world.emit(`charge.dispute.funds_${dispute.fundsWithdrawn ? "withdrawn" : "reinstated"}`, dispute);
  }
}
