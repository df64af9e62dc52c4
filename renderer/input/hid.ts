/** Finds a SpaceMouse through WebHID, which Chromium has and TypeScript's DOM types lack. */
import { MULTI_AXIS, SPACE_MOUSE_FILTERS } from "../../protocol/space-mouse.ts";
import { createStore } from "../session/store.ts";
import { SpaceMouse } from "./space-mouse.ts";

type Report = Event & { readonly reportId: number; readonly data: DataView };
type Device = EventTarget & {
  readonly productName: string;
  readonly opened: boolean;
  readonly collections: readonly (typeof MULTI_AXIS)[];
  open(): Promise<void>;
};
type Hid = EventTarget & {
  getDevices(): Promise<Device[]>;
  requestDevice(options: { filters: readonly object[] }): Promise<Device[]>;
};

const hid = (navigator as { hid?: Hid }).hid;
export const hasWebHid = hid !== undefined;
export const spaceMouse = createStore<{ readonly device: Device; readonly reader: SpaceMouse } | null>(null);

async function adopt(devices: readonly Device[]): Promise<void> {
  // One receiver shows as several devices, and the others' reports are not axes.
  const device = devices.find(({ collections }) =>
    collections.some(({ usagePage, usage }) => usagePage === MULTI_AXIS.usagePage && usage === MULTI_AXIS.usage),
  );
  if (!device || spaceMouse.get()?.device === device) return;
  if (!device.opened) await device.open();
  const reader = new SpaceMouse();
  device.addEventListener("inputreport", (event) =>
    reader.receive((event as Report).reportId, (event as Report).data, performance.now()),
  );
  spaceMouse.set({ device, reader });
}

/** Must be called from a click: the browser asks which device. */
export async function chooseSpaceMouse(): Promise<void> {
  await adopt((await hid?.requestDevice({ filters: SPACE_MOUSE_FILTERS })) ?? []);
}

/** Takes up one that was chosen before, now and whenever it is plugged in again. */
export function watchSpaceMouse(onLost: () => void): void {
  const look = (): void =>
    void hid
      ?.getDevices()
      .then(adopt)
      .catch(() => undefined);
  hid?.addEventListener("connect", look);
  hid?.addEventListener("disconnect", (event) => {
    if ((event as Event & { device?: Device }).device !== spaceMouse.get()?.device) return;
    onLost();
    spaceMouse.set(null);
  });
  look();
}
