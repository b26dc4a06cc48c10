import { parseDataset } from "../../lib/config/dataset";
import { longestPauseHours, schedulerExpressions } from "../../lib/config/schedule";

test.each([
  ["*/15 * * * *", ["0/15 * * * ? *"]],
  ["0 3 1 * *", ["0 3 1 * ? *"]],
  ["0 9 * * 1-5", ["0 9 ? * MON,TUE,WED,THU,FRI *"]],
  ["30 2 * jan,JUL 0", ["30 2 ? 1,7 SUN *"]],
  ["0 0 * * 7", ["0 0 ? * SUN *"]],
  ["0 0 * * */3", ["0 0 ? * SUN,WED,SAT *"]],
  ["5-25/10 8-17 */10 * *", ["5,15,25 8-17 1/10 * ? *"]],
  ["0 6 1,15 * mon", ["0 6 1,15 * ? *", "0 6 ? * MON *"]],
  ["off", []],
])("spells %s for EventBridge Scheduler", (schedule, expected) => {
  expect(schedulerExpressions(schedule)).toEqual(expected.map((fields) => `cron(${fields})`));
});

test.each(["60 * * * *", "* 24 * * *", "0 0 30 2 *", "0 0 * * 8", "*/0 * * * *", "0 0 L * *", "0 0 * * ? *", "@daily"])(
  "refuses the schedule %s, with its line",
  (schedule) => {
    expect(() => parseDataset(`\nschedule: "${schedule}"`)).toThrow(/dataset.yaml:2: schedule: .*Write minute, hour/);
  },
);

test.each([
  ["*/15 * * * *", 1],
  ["0 */6 * * *", 6],
  ["30 9-17 * * 1-5", 64],
  ["0 3 * * 0", 168],
  ["0 0 1 * *", 744],
])("the longest pause of %s is %i hours", (schedule, hours) => {
  expect(longestPauseHours(schedule)).toBe(hours);
});
