// The WebSocket to the viewer's process, kept open for as long as the page is.

const RETRY_MS = 1000;

/** Calls `onUpdate(message, ageS)` for each update, and `onLink(isUp)` when the link comes or goes. */
export function connect(onUpdate, onLink) {
  const socket = new WebSocket(`ws://${location.host}/feed`);
  socket.onopen = () => onLink(true);
  socket.onmessage = (event) => {
    // The server sends only a few updates ahead of these answers, so a busy page skips frames and never lags.
    socket.send("next");
    for (const update of JSON.parse(event.data)) onUpdate(update.message, update.age_s);
  };
  socket.onclose = () => {
    onLink(false);
    setTimeout(connect, RETRY_MS, onUpdate, onLink);
  };
}
