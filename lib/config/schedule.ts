import { z } from "zod";

/** Five cron fields in UTC, or `off`. */
export const scheduleSchema = z.string().regex(/^(off|\S+( +\S+){4})$/, "expected five cron fields, or off.");
