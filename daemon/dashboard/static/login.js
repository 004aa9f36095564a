// A fragment is never sent to the server, so the form carries the bookmark through the sign-in.

const form = document.querySelector("form");
const keepBookmark = () => (form.action = `login${location.hash}`);
addEventListener("hashchange", keepBookmark);
keepBookmark();
