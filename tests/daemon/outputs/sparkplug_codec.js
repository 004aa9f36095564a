// Eclipse Tahu's codec. It turns each line of hex into JSON, and each line of JSON into hex.
const codec = require("sparkplug-payload").get("spBv1.0");
const plain = (key, value) => (value?.toNumber ? value.toNumber() : value);

require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
    if (line.startsWith("{")) console.log(Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex"));
    else console.log(JSON.stringify(codec.decodePayload(Buffer.from(line, "hex")), plain));
});
