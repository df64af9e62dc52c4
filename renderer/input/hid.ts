/** Finds a SpaceMouse through WebHID, which Chromium has and TypeScript's DOM types lack. */
import { createStore } from "../session/store.ts";
import { SpaceMouse } from "./space-mouse.ts";

type Report = Event & { readonly reportId: number; readonly data: DataView };
type Device = EventTarget & { readonly productName: string; readonly opened: boolean; open(): Promise<void> };
type Hid = EventTarget & {
  getDevices(): Promise<Device[]>;
  requestDevice(options: { filters: readonly object[] }): Promise<Device[]>;
};

/** A multi-axis controller from 3Dconnexion, or from Logitech, which made the older ones. */
const FILTERS = [0x256f, 0x046d].map((vendorId) => ({ vendorId, usagePage: 1, usage: 8 }));

const hid = (navigator as { hid?: Hid }).hid;
export const hasWebHid = hid !== undefined;
export const spaceMouse = createStore<{ readonly device: Device; readonly reader: SpaceMouse } | null>(null);

async function adopt([device]: readonly Device[]): Promise<void> {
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
  await adopt((await hid?.requestDevice({ filters: FILTERS })) ?? []);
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
