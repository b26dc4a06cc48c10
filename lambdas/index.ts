// The functions share one bundle, and differ in their handler and their role.
export { arrive } from "./arrivals";
export { list } from "./file-lister";
export { migrate } from "./migrator";
export { answer } from "./operator";
export { plan } from "./planner";
