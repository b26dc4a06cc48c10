import type { CatalogColumn } from "../catalog/catalog";
import type { Dataset } from "../config/dataset";
import type { Field } from "../schema/types";

/** A column with what the config says of it. */
export function withComment({ columns }: Dataset, field: Field): CatalogColumn {
  const { description, examples } = columns.find(({ name }) => name === field.name) ?? {};
  const comment = [description, examples && `Examples: ${examples.join(", ")}`].filter(Boolean).join(" ");
  return { ...field, comment: comment || undefined };
}
