import { Info, TriangleAlert, X } from "lucide-react";
import { useEffect, type ReactNode } from "react";
import { dismissNotice, useSession } from "../session/session.ts";
import type { Notice } from "../session/state.ts";

const INFO_SHOWN_MS = 10_000;

function Toast({ notice }: { notice: Notice }): ReactNode {
  const isError = notice.level === "error";
  useEffect(() => {
    if (isError) return;
    const timer = setTimeout(() => dismissNotice(notice.id), INFO_SHOWN_MS);
    return () => clearTimeout(timer);
  }, [notice, isError]);
  return (
    <div className="toast" data-testid="notice" data-level={notice.level} role={isError ? "alert" : "status"}>
      {isError ? <TriangleAlert size={16} /> : <Info size={16} />}
      <p>{notice.text}</p>
      <button className="quiet" aria-label="Dismiss" onClick={() => dismissNotice(notice.id)}>
        <X size={14} />
      </button>
    </div>
  );
}

export function Notices(): ReactNode {
  const notices = useSession((state) => state.notices);
  return (
    <div className="toasts">
      {notices.map((notice) => (
        <Toast key={notice.id} notice={notice} />
      ))}
    </div>
  );
}
