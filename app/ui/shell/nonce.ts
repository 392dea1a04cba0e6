import { createContext } from "react";

/** The Content Security Policy nonce. Only the server sets it, since browsers hide it from scripts. */
export const NonceContext = createContext<string | undefined>(undefined);
