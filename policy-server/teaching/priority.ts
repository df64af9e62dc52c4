export { prioritise } from "../rpc/priority.ts";
