import { config } from "zod";

// Otherwise zod tries `new Function` as the first schema is built, which the content security policy reports.
config({ jitless: true });
