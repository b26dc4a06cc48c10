// Which execution is on duty for a dataset's arriving files, so that a burst of them starts only one.
import type { Queries } from "./database";

const TAKE = {
  name: "takeDuty",
  // The time covers an execution's way to its first slot. One that is stopped loses the duty when its slots run out.
  text: `
    INSERT INTO arrival_duties AS duty VALUES ($1, $2, now() + interval '2 minutes')
    ON CONFLICT (dataset) DO UPDATE SET execution = $2, expires_at = excluded.expires_at
    WHERE duty.expires_at <= now()
      AND NOT EXISTS (SELECT FROM worker_slots WHERE execution = duty.execution AND expires_at > now())
    RETURNING 1`,
};

const END = { name: "endDuty", text: "DELETE FROM arrival_duties WHERE execution = $1" };

/** False if another execution has it. */
export async function takeDuty(db: Queries, dataset: string, execution: string): Promise<boolean> {
  return (await db.query(TAKE, [dataset, execution])).length > 0;
}

export async function endDuty(db: Queries, execution: string): Promise<void> {
  await db.query(END, [execution]);
}
