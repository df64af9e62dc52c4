/** Each scripted operator alone on each built-in task, through the bridge. */
import { parseArgs } from "node:util";
import { runEpisodes } from "../policy-server/deploy/unaided.ts";
import { evaluationStarts, attachOperator, withStation } from "../policy-server/rehearsal/lockstep.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { DRIVERS } from "../sim/operators/drivers.ts";
import { Operator } from "../sim/operators/operator.ts";
import { Simulator } from "../sim/simulator.ts";
import { scenes } from "../sim/tasks/index.ts";
import { percent, printTable } from "./support/harness.ts";

const { values } = parseArgs({
  options: { episodes: { type: "string", default: "200" }, seed: { type: "string", default: "1" } },
});
const [episodes, seed] = [Number(values.episodes), evaluationStarts(Number(values.seed))];
const rows: string[][] = [];
for (const scene of scenes) {
  const { task } = parseTask(scene.taskFile, scene.name);
  for (const driver of DRIVERS) {
    const simulator = await Simulator.start({ scene, port: 0, rate: task.rate, lockstep: true, seed });
    const count = { ticks: 0, damaged: 0, clean: 0 };
    const before = process.cpuUsage();
    const score = await withStation(simulator.url, task, {}, (station) => {
      let isDamaged = false;
      station.on("tick", ({ step }) => {
        count.ticks++;
        isDamaged ||= scene.skill.isDamaged(step.observation);
      });
      station.on("ended", ({ reason }) => {
        if (isDamaged) count.damaged++;
        else if (reason === "success") count.clean++;
        isDamaged = false;
      });
      const operator = new Operator({ task, skill: scene.skill, driver, judge: "progress", demos: Infinity, seed });
      attachOperator(station, operator, () => undefined);
      return runEpisodes(station, { episodes });
    });
    const { user, system } = process.cpuUsage(before);
    await simulator.close();
    rows.push([
      `\`${scene.name}\``,
      `\`${driver}\``,
      ...[score.successRate, count.damaged / episodes, count.clean / episodes].map(percent),
      score.ticks?.toFixed(0) ?? "-",
      `${((user + system) / 1000 / count.ticks).toFixed(1)} ms`,
    ]);
  }
}
printTable(["Task", "Operator", "Success", "Knocked over", "Clean success", "Ticks", "CPU time a tick"], rows);
