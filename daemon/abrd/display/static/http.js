// Requests to the display server, with the token.

/** `status` is 0 where no answer came. */
const failure = (message, status) => Object.assign(new Error(message), { status });

let token = "";

export function setToken(text) {
  token = text.replace(/^.*#/, "").replace(/[^\w-]/g, "");
  try {
    // Unlike a cookie, this is not shared with other ports of the host, nor sent unasked.
    localStorage.setItem("token", token);
  } catch {
    // Without storage, the token lasts until the page is reloaded.
  }
}

export function takeTokenFromLink() {
  if (location.hash.length < 2 || location.hash.startsWith("#/")) return;
  setToken(location.hash);
  history.replaceState(null, "", location.pathname);
}

function storedToken() {
  try {
    return localStorage.getItem("token") ?? "";
  } catch {
    return "";
  }
}

export async function request(path, timeoutMs, body) {
  let response, content;
  try {
    response = await fetch(path, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: { Authorization: `Bearer ${token || storedToken()}` },
      signal: AbortSignal.timeout(timeoutMs),
    });
    content = await response.json();
  } catch {
    throw failure("The display server does not answer. Is “abrd display” running?", 0);
  }
  if (!response.ok) throw failure(content.sentence, response.status);
  return content;
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
