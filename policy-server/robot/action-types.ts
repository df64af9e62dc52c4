import { type ActionEntry, GRIPPER_ACTION, PARALLEL_GRIPPER_ACTION, shortType } from "../../protocol/task.ts";

/** ROS 1's spelling of the older action is sent to ROS 2 as ROS 2's. */
export function actionTypeOf({ type }: ActionEntry): string {
  return type === PARALLEL_GRIPPER_ACTION ? type : GRIPPER_ACTION;
}

/** An action's type, where the bridge lists its hidden topics. Most do not. */
export function listedActionType(name: string, topics: ReadonlyMap<string, string> | undefined): string | undefined {
  const feedback = topics?.get(`${name}/_action/feedback`);
  return feedback && shortType(feedback).replace(/_FeedbackMessage$/, "");
}
