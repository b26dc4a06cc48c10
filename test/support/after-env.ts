import { runCleanups } from "./files";

afterEach(runCleanups);
