import { expect, test } from "vitest";
import { parsePastedText } from "~/model/pasted-text";

test.each([
  "Ada <ada@example.com>",
  '"Lovelace, Ada" <ada@example.com>,',
  '"old@example.com" <ada@example.com>',
  "From: Ada Lovelace [mailto:ada@example.com]",
  "mailto:ada@example.com?subject=Locked%20out&cc=bob@example.com",
  "MAILTO:ada%40example.com",
  "mailto:Ada%20%3Cada@example.com%3E",
  "[ada@example.com](mailto:ada@example.com)",
  "<mailto:ada@example.com|ada@example.com>",
  "My email is ada@example.com. Please help!",
  "ada@example.com’s account",
  "ada@example.com—thanks",
  "ada@example.com/",
  "ada@example.com，",
  "(ada@example.com)?",
  "“ada@example.com”;",
  "'ada@example.com'",
  "`ada@example.com`",
  "\u202aa\u00adda@exam\u200bple.com\u200d\u202c\u00a0\ufeff",
])("%j is Ada's email", (pasted) => {
  expect(parsePastedText(pasted)).toEqual({ text: "ada@example.com", isShortened: false });
});

test.each([
  ["Sean <o’brien+billing@example.co.uk>", "o'brien+billing@example.co.uk"],
  ["100%real@example.com", "100%real@example.com"],
  ["Customer ID: Cus_Nf3kQx81.", "cus_Nf3kQx81"],
  ["See <https://dashboard.stripe.com/test/customers/cus_Nf3kQx81?tab=a_b>.", "cus_Nf3kQx81"],
  ['"Ada  Lovelace",', "Ada Lovelace"],
  ["علی\u200cرضا", "علی\u200cرضا"],
  ["@example.com", "@example.com"],
  ["auth0|42", "auth0|42"],
  ["?", "?"],
])("%j is searched as %j", (pasted, text) => {
  expect(parsePastedText(pasted).text).toBe(text);
});
