// The application's HTML. Every value that is put into it is escaped.
import escape from "escape-html";
import type { Session } from "./gen/mfa/v1/session_pb.js";

/** Notices are chosen by name, so that a link cannot put its own words on a page. */
const notices = new Map<unknown, string>([
  ["wrong", "The user name or password is wrong."],
  ["unfinished", "That check was not finished. Nothing has changed."],
  ["again", "Sign in again, and then make your change."],
]);

function layout(title: string, notice: unknown, bodyHtml: string): string {
  return `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${escape(title)}</title>
<main>
  <h1>${escape(title)}</h1>
  <p role="alert">${escape(notices.get(notice) ?? "")}</p>
  ${bodyHtml}
</main>`;
}

export function signInPage(notice: unknown, name = ""): string {
  return layout("Sign in", notice, `<form method="post" action="/sign-in">
    <p><label>User <input name="user" value="${escape(name)}" autocomplete="username" required></label></p>
    <p><label>Password <input name="password" type="password" autocomplete="current-password" required></label></p>
    <button>Sign in</button>
  </form>`);
}

export function signedInPage(title: string, notice: unknown, session: Session): string {
  return layout(title, notice, `<p>Signed in as ${escape(session.userId)} with: ${escape(session.amr.join(" "))}</p>
  <p><a href="/">Home</a> | <a href="/payments">Payments</a> | <a href="/account">Account</a></p>
  <form method="post" action="/sign-out"><button>Sign out</button></form>`);
}

export function errorPage(): string {
  return layout("Something went wrong", undefined, `<p><a href="/">Try again</a></p>`);
}
