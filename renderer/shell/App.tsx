import type { ReactNode } from "react";
import { OperateScreen } from "../operate/OperateScreen.tsx";
import { useSession } from "../session/session.ts";
import { Gate } from "./Gate.tsx";
import { Notices } from "./Notices.tsx";
import { TopBar } from "./TopBar.tsx";

export function App(): ReactNode {
  const task = useSession((state) => state.task);
  const isLive = useSession(({ status }) => status !== null);
  return (
    <>
      {task && (
        <div className="app" inert={!isLive}>
          <TopBar screen="Operate" task={task} />
          <OperateScreen task={task} />
        </div>
      )}
      {!isLive && <Gate />}
      <Notices />
    </>
  );
}
