/** Why a value can't take a type. Returned rather than thrown, because a file may hold millions. */
export class Misfit {
  constructor(readonly message: string) {}
}
