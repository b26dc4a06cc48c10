import { MEANS_ITSELF, PACKED_RECORD } from "../../../formats/packed/codes";
import type { Layout } from "../../../formats/packed/layout";
import type { Address } from "../../kernel/exports";
import type { Kernel } from "../../kernel/kernel";

/** The layouts of packed records that the kernel has been taught. It never frees one, so files should share theirs. */
export class RawLayouts {
  /** By the ids that the kernel has for them. */
  readonly layouts: Layout[] = [];
  private readonly addresses = new Map<Layout, Address>();

  constructor(private readonly kernel: Kernel) {}

  addressOf(layout: Layout): Address {
    const { kernel } = this;
    const known = this.addresses.get(layout);
    if (known) return known;
    const { encoding, meaning = MEANS_ITSELF, places = 0, size = 0, members = [] } = layout;
    const address = kernel.call.addLayout(this.layouts.push(layout) - 1, encoding, meaning, places, size);
    // Before its members, which may lead back to it.
    this.addresses.set(layout, address);
    for (const { name = "", layout: inner } of members) {
      const innerAddress = inner ? this.addressOf(inner) : 0;
      kernel.call.addMember(
        address,
        innerAddress,
        ...kernel.put(encoding === PACKED_RECORD ? JSON.stringify(name) : name),
      );
    }
    return address;
  }
}
