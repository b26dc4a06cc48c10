// What the kernel asks of JavaScript. `Host` in ../kernel.ts says what each does.
export declare function parseDouble(start: usize, end: usize): f64;
export declare function kindOfCell(start: usize, end: usize): i32;
export declare function meetsRules(column: i32, kind: i32, start: usize, end: usize): bool;
export declare function sourceEnters(partition: i32, rows: i32): void;
export declare function takePage(kind: i32, entries: i32, start: usize, end: usize): void;
export declare function takeBounds(least: usize, leastEnd: usize, greatest: usize, greatestEnd: usize): void;
export declare function takeNans(count: i32): void;
