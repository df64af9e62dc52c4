/** Which HID devices are SpaceMice, for the page that opens them and the shell that allows it. */
const VENDORS = { connexion: 0x256f, logitech: 0x046d };

/** The HID usage of a multi-axis controller. */
export const MULTI_AXIS = { usagePage: 1, usage: 8 };
export const SPACE_MOUSE_FILTERS = Object.values(VENDORS).map((vendorId) => ({ vendorId, ...MULTI_AXIS }));

/** Logitech made the older ones, and numbered them from 0xc600. */
export function isSpaceMouseModel(vendorId: number, productId: number): boolean {
  return vendorId === VENDORS.connexion || (vendorId === VENDORS.logitech && productId >> 8 === 0xc6);
}
