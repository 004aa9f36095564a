// The page's connection to its server, which it keeps up by itself.

const SILENCE_MS = 7000; // the server speaks every 2 s
const RETRY_MS = 1000;

/** Returns a function that says which machine and tool the page wants in detail. */
export function connect({ onNews, onLoss }) {
  let socket = null;
  let wish = "{}";
  let timer = null;

  function lose() {
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    onLoss();
    wait(open, RETRY_MS);
    // A refused socket gives no reason. If the token has changed, the page must ask for it.
    fetch("./", { method: "HEAD", signal: AbortSignal.timeout(SILENCE_MS) }).then(
      ({ status }) => status === 401 && location.reload(),
      () => {},
    );
  }

  function wait(then, ms) {
    clearTimeout(timer);
    timer = setTimeout(then, ms);
  }

  function open() {
    let isFirst = true;
    socket = new WebSocket(new URL("api/live", location.href).href.replace(/^http/, "ws"));
    socket.onopen = () => socket.send(wish);
    socket.onclose = lose;
    socket.onmessage = ({ data }) => {
      wait(lose, SILENCE_MS);
      onNews(JSON.parse(data), isFirst);
      isFirst = false;
    };
    wait(lose, SILENCE_MS);
  }

  open();
  return (wanted) => {
    const text = JSON.stringify(wanted);
    if (text !== wish && socket.readyState === WebSocket.OPEN) socket.send(text);
    wish = text;
  };
}
