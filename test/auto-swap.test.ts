/** Which version drives, on a real station and a lock-step simulator. */
import { expect, test } from "vitest";
import { lockstepSimulator } from "../policy-server/cli/tasks.ts";
import type { Station } from "../policy-server/control/station.ts";
import { runEpisodes } from "../policy-server/deploy/unaided.ts";
import { withSimulator, withStation } from "../policy-server/rehearsal/lockstep.ts";
import { LateVerdicts } from "../policy-server/session/late-verdicts.ts";
import { Versions } from "../policy-server/session/versions.ts";
import { startingPoint } from "../policy-server/training/resume.ts";
import type { Workspace } from "../policy-server/workspace/workspace.ts";
import type { PolicyCard } from "../protocol/policy.ts";
import { pegWorkspace, publishVersion } from "./support/peg-versions.ts";

type Rig = Awaited<ReturnType<typeof rigOn>>;

async function rigOn(station: Station, workspace: Workspace) {
  await workspace.episodes.repair();
  const saved = await workspace.readStationState();
  const sources = { trackRecords: () => workspace.trackRecords(), loggedSteps: () => 1000, isPractising: () => false };
  const versions = new Versions(station, workspace, sources, saved);
  const [drove, notices] = [[] as string[], [] as string[]];
  versions.on("message", (message) => message.type === "notice" && notices.push(message.text));
  station.on("saved", ({ policy }) => drove.push(policy!));
  await versions.open(saved);
  // A lock-step episode is quicker than a load, which in the app it never is.
  const settle = () => station.beforeEpisode!();
  return {
    ...{ station, versions, notices },
    async publish(kind: "good" | "bad", changes?: Partial<PolicyCard>) {
      versions.publish((await workspace.policies.read(await publishVersion(workspace, kind, changes))).card);
      await settle();
    },
    /** Resolves to the numbers of the versions that drove. */
    async run(episodes: number) {
      await runEpisodes(station, { episodes });
      await settle();
      return drove
        .splice(0)
        .map((id) => Number(id.slice(1)))
        .join("");
    },
  };
}

const session = (workspace: Workspace, work: (rig: Rig) => Promise<void>) =>
  withSimulator(lockstepSimulator(workspace.task), "swaps", (url) =>
    withStation(url, workspace.task, { store: workspace.episodes }, async (station) => {
      const rig = await rigOn(station, workspace);
      await work(rig);
      await rig.versions.close(() => Promise.resolve());
    }),
  );

test("a new version drives on trial, and the best comes back, says so, and is still there after a restart", async () => {
  const { workspace } = await pegWorkspace(["good"]);
  await session(workspace, async ({ run, publish, notices, versions }) => {
    expect(await run(4)).toBe("1111");
    await publish("bad");
    expect(versions.status).toMatchObject({ policy: "v0002", onTrial: true });
    expect(await run(3)).toBe("211");
    expect(notices).toEqual(["v0002 did worse than v0001, so v0001 drives again."]);
    expect(versions.status).toMatchObject({ onTrial: false, cameBackFor: "v0002" });
    await publish("bad");
    expect(await run(1)).toBe("3");
    // After a second failed trial the best has two episodes first.
    await publish("bad");
    expect(await run(4)).toBe("1141");
  });
  await session(workspace, async ({ run }) => expect(await run(2)).toBe("11"));
  expect((await workspace.policies.read("best")).card.id).toBe("v0001");
  expect((await workspace.policies.read("latest")).card.id).toBe("v0004");
});

test("a version that keeps succeeding drives until it is done, and the best is never thinned", async () => {
  const { workspace } = await pegWorkspace(["good", "good"]);
  await session(workspace, async ({ run, publish }) => {
    await run(1);
    await publish("good", { thinnable: true });
    expect(await run(2)).toBe("33");
    await publish("good");
    expect(await run(19)).toBe(`${"3".repeat(18)}4`);
  });
  for (let count = 0; count < 40; count++) await publishVersion(workspace, "bad", { thinnable: true });
  await workspace.thinPolicies();
  expect(await workspace.policies.ids()).not.toContain("v0005");
  expect((await workspace.policies.read("best")).card.id).toBe("v0003");
});

test("a job's version neither drives nor is trained on until it is chosen, and a fresh learner elsewhere waits", async () => {
  const { workspace } = await pegWorkspace([]);
  await publishVersion(workspace, "good", { stepsCovered: 900 });
  await publishVersion(workspace, "bad", { run: "job" });
  await workspace.jobs.assign("job", process.pid);
  await workspace.jobs.write({
    ...{ version: 1, id: "job", createdAt: "", state: "cancelled", detail: null, done: 1, total: 2, secondsLeft: null },
    ...{ policy: "v0002", curve: [], spec: { kind: "train", method: "constant", settings: {}, device: "cpu" } },
  });
  const origin = async (use: "online" | "offline") => (await startingPoint(workspace, "constant", "mlp", use))?.id;
  expect([await origin("online"), await origin("offline")]).toEqual(["v0001", "v0002"]);
  await session(workspace, async ({ versions, publish }) => {
    expect(versions.status).toMatchObject({ policy: "v0001", previousPolicy: null });
    const remote = { url: "http://learner", id: "v0001" };
    await publish("bad", { remote, stepsCovered: 0 });
    expect(versions.status.policy).toBe("v0001");
    await publish("bad", { remote, stepsCovered: 950 });
    expect(versions.status.policy).toBe("v0004");
    await versions.use("v0002");
    workspace.saveStationState({ method: "constant", explore: false, training: true, ...versions.state });
  });
  await workspace.close();
  expect(await origin("online")).toBe("v0002");
  await session(workspace, ({ versions }) => Promise.resolve(expect(versions.status.policy).toBe("v0002")));
});

test("a key just after an automatic success is about that episode, and the next one goes on", async () => {
  const { workspace } = await pegWorkspace(["good"]);
  await session(workspace, async ({ station, run }) => {
    const late = new LateVerdicts(station);
    const answers: unknown[] = [];
    station.once("ended", ({ id }) => {
      answers.push(id, late.handle({ type: "end", reason: "failure" })?.correction);
      station.once("ended", () =>
        station.once("tick", () => answers.push(late.handle({ type: "end", reason: "success" }))),
      );
    });
    await run(3);
    expect(answers.slice(1)).toEqual([
      { kind: "outcome", episode: answers[0], outcome: "failure" },
      { text: "The episode that has just ended counts as: success." },
    ]);
  });
  expect(Math.min(...(await workspace.episodes.list()).map(({ steps }) => steps))).toBeGreaterThan(5);
});
