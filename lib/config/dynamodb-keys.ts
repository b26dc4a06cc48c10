/** Every export is written below a folder of this name. */
export const EXPORT_FOLDER = "AWSDynamoDB";

/**
 * The keys under which the reader adds to an item what the export says about it. The control character keeps them
 * apart from attributes such as Amplify's own `_deleted`.
 */
export const CHANGE_KEYS = { deleted: "\u0001deleted", time: "\u0001time", keysOnly: "\u0001keys" };
