type Task = { at: number; order: number; stillWanted: () => boolean; run: () => void };

const precedes = (a: Task, b: Task) => (a.at - b.at || a.order - b.order) < 0;

/** The scheduled tasks, in a binary heap. An obsolete task stays, and is skipped by `stillWanted`. */
export class SandboxTaskQueue {
  readonly #heap: Task[] = [];
  #added = 0;

  add(at: number, stillWanted: () => boolean, run: () => void): void {
    const task = { at, order: this.#added++, stillWanted, run };
    let position = this.#heap.length;
    while (position > 0) {
      const parentPosition = (position - 1) >> 1;
      const parent = this.#heap[parentPosition];
      if (!parent || !precedes(task, parent)) break;
      this.#heap[position] = parent;
      position = parentPosition;
    }
    this.#heap[position] = task;
  }

  nextDueAt(): number | null {
    while (this.#heap[0] && !this.#heap[0].stillWanted()) this.#takeFirst();
    return this.#heap[0]?.at ?? null;
  }

  runDue(now: number): number {
    let count = 0;
    for (let at = this.nextDueAt(); at !== null && at <= now; at = this.nextDueAt()) {
      this.#takeFirst()?.run();
      count++;
    }
    return count;
  }

  #takeFirst(): Task | undefined {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop();
    if (!last || last === first) return first;

    let position = 0;
    for (;;) {
      const leftPosition = 2 * position + 1;
      const [left, right] = [heap[leftPosition], heap[leftPosition + 1]];
      const childPosition = left && right && precedes(right, left) ? leftPosition + 1 : leftPosition;
      const child = heap[childPosition];
      if (!child || !precedes(child, last)) break;
      heap[position] = child;
      position = childPosition;
    }
    heap[position] = last;
    return first;
  }
}
