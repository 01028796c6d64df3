import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

export function launchBrowser() {
  const onPath = process.env.PATH.split(delimiter).flatMap((dir) => NAMES.map((name) => join(dir, name)));
  const executablePath = process.env.CHROMIUM_PATH ?? onPath.find(existsSync);
  if (!executablePath) throw new Error("No Chromium is on the PATH. Install it, or set CHROMIUM_PATH.");
  return chromium.launch({ executablePath });
}

/** A page that fails its test if it throws, breaks the content security policy or asks another host for anything. */
export async function openPage(browser: Browser, url: string, options = {}) {
  const context = await browser.newContext(options);
  const page = await context.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (message) => message.text().includes("Content Security Policy") && faults.push(message.text()),
  );
  page.on(
    "request",
    (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()),
  );
  page.on("dialog", (dialog) =>
    dialog.type() === "confirm" ? dialog.accept() : faults.push(dialog.message()),
  );
  page.setDefaultTimeout(30_000);
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return {
    page,
    go: (name: string) => page.getByRole("navigation").getByRole("link", { name }).click(),
    follow: (name: string | RegExp) => page.getByRole("main").getByRole("link", { name }).first().click(),
    press: (name: string) => page.getByRole("button", { name, exact: true }).first().click(),
    fill: (label: string, text: string) => page.getByLabel(label, { exact: true }).fill(text),
    choose: (label: string, value: string) => page.getByLabel(label, { exact: true }).selectOption(value),
    see: (text: string | RegExp) => page.getByText(text).first().waitFor(),
  };
}
