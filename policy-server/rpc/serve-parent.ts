import { InputError, messageOf } from "../../protocol/errors.ts";

type Request = { readonly call: string; readonly args: unknown[] };
export type Reply =
  | { readonly type: "result" | "news"; readonly value: unknown }
  | { readonly type: "error"; readonly message: string; readonly isInput: boolean }
  | { readonly type: "warning"; readonly message: string };

/** The other end of a ServiceProcess: answers the parent's calls until the parent goes. */
export function serveParent(create: (warn: (message: string) => void, tell: (news: unknown) => void) => object): void {
  const reply = (message: Reply): void => void (process.connected && process.send?.(message));
  const service = create(
    (message) => reply({ type: "warning", message }),
    (value) => reply({ type: "news", value }),
  );

  async function serve({ call, args }: Request): Promise<void> {
    try {
      const value: unknown = await Reflect.apply(Reflect.get(service, call) as () => unknown, service, args);
      reply({ type: "result", value });
    } catch (error) {
      reply({ type: "error", message: messageOf(error), isInput: error instanceof InputError });
    }
  }

  process.on("message", (request: Request) => void serve(request));
  process.on("disconnect", () => process.exit());
  // Ctrl-C reaches the whole process group. The parent saves our work first, and then lets us go.
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"]) process.on(name, () => undefined);
}
