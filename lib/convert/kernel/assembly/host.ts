// What the kernel asks of JavaScript. The interfaces in ../exports.ts say what each does.

export declare function parseDouble(start: usize, end: usize): f64;
export declare function kindOfCell(start: usize, end: usize): i32;
export declare function meetsRules(reader: i32, kind: i32, start: usize, end: usize): bool;
export declare function offsetOfDay(reader: i32, day: i32): f64;
export declare function answer(reader: i32, origin: i32, start: usize, end: usize, isContent: bool, isFirst: bool): i32;
export declare function keepAnswers(line: f64, isRow: bool): bool;
export declare function spellWrapper(start: usize, end: usize): bool;
export declare function spellPacked(layout: i32, start: usize): usize;
export declare function stepInto(paths: i32, keyStart: usize, keyEnd: usize): i32;
export declare function sourceEnters(partition: i32, rows: i32): void;
export declare function takePage(kind: i32, entries: i32, start: usize, end: usize): void;
export declare function takeBounds(least: usize, leastEnd: usize, greatest: usize, greatestEnd: usize): void;
export declare function takeNans(count: i32): void;
export declare function refuseSetup(mistake: i32): void;
export declare function runOutOfMemory(): void;
