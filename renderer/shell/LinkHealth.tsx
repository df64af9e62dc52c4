import { Activity, TriangleAlert, Unplug } from "lucide-react";
import { useState, type ReactNode } from "react";
import type { Status } from "../../protocol/messages.ts";
import { useStatus } from "../session/session.ts";

function summary({ link }: Status): string {
  if (!link.connected) return "Link down";
  const stale = link.topics.filter((topic) => topic.stale).length;
  return stale > 0 ? `${stale} stale ${stale === 1 ? "topic" : "topics"}` : "Link OK";
}

function LinkDetails(): ReactNode {
  const status = useStatus((whole) => whole);
  if (!status) return null;
  const { link, lateness } = status;
  return (
    <div className="popover">
      <p>{link.url}</p>
      <table>
        <thead>
          <tr>
            <th>Topic</th>
            <th>Rate</th>
            <th>Age</th>
            <th>State</th>
          </tr>
        </thead>
        <tbody>
          {link.topics.map(({ topic, hz, ageMs, stale }) => (
            <tr key={topic} className={stale ? "bad" : undefined}>
              <td>{topic}</td>
              <td>{hz.toFixed(0)} Hz</td>
              <td>{ageMs === null ? "no data" : `${ageMs.toFixed(0)} ms`}</td>
              <td>{stale ? "stale" : "fresh"}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {lateness.ticks > 0 && (
        <p className="muted">
          99% of the last {lateness.ticks.toLocaleString("en")} ticks began within {lateness.p99Ms.toFixed(1)} ms.
        </p>
      )}
    </div>
  );
}

export function LinkHealth(): ReactNode {
  const [open, setOpen] = useState(false);
  const text = useStatus(summary) ?? "Link unknown";
  const Icon = text === "Link OK" ? Activity : text === "Link down" ? Unplug : TriangleAlert;
  return (
    <div className="link-health">
      <button
        className={`chip ${text === "Link OK" ? "good" : "bad"}`}
        data-testid="link"
        aria-expanded={open}
        onClick={() => setOpen(!open)}
      >
        <Icon size={14} /> {text}
      </button>
      {open && <LinkDetails />}
    </div>
  );
}
