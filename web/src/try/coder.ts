// The page's handle on its worker.

import { downloadFailed } from "../shared/problem.js";
import type { Answer, Jobs, Request } from "./jobs.js";

export class Coder {
  private worker: Worker | undefined;
  private readonly waiting: ((answer: Answer) => void)[] = [];

  async run<Job extends keyof Jobs>(job: Job, ...input: Parameters<Jobs[Job]>): Promise<ReturnType<Jobs[Job]>> {
    (this.worker ??= this.start()).postMessage({ job, input } satisfies Request);
    const answer = await new Promise<Answer>((resolve) => this.waiting.push(resolve));
    if ("error" in answer) throw answer.isLoaded ? new Error(answer.error) : downloadFailed();
    return answer.output as ReturnType<Jobs[Job]>;
  }

  private start(): Worker {
    const worker = new Worker("worker.js", { type: "module" });
    worker.onmessage = ({ data }: MessageEvent<Answer>) => this.waiting.shift()?.(data);
    // The worker catches its own errors, so this one is that it did not load.
    worker.onerror = () => {
      this.worker = undefined;
      for (const tell of this.waiting.splice(0)) tell({ error: "", isLoaded: false });
    };
    return worker;
  }
}
