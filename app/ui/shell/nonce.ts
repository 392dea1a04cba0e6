import { createContext } from "react";

/** Set on the server only: a browser hides the nonce from scripts. */
export const NonceContext = createContext<string | undefined>(undefined);
