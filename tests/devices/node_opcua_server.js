// A second implementation of OPC UA: SINUMERIK's ids and a umati machine, behind a password and encryption.
// Arguments: port, folder for its certificates.
const ua = require("node-opcua");

async function main(port, rootFolder) {
    const server = new ua.OPCUAServer({
        port,
        host: "127.0.0.1",
        hostname: "127.0.0.1",
        nodeset_filename: ["standard", "di", "machinery", "ia", "isa95JobControl", "machineryJobs", "machineTool"].map((name) => ua.nodesets[name]),
        serverCertificateManager: new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: true }),
        userCertificateManager: new ua.OPCUACertificateManager({ rootFolder: rootFolder + "-users", automaticallyAcceptUnknownCertificate: true }),
        securityModes: [ua.MessageSecurityMode.SignAndEncrypt],
        securityPolicies: [ua.SecurityPolicy.Basic256Sha256, ua.SecurityPolicy.Aes128_Sha256_RsaOaep],
        allowAnonymous: false,
        userManager: { isValidUser: (name, password) => name === "reader" && password === "secret" },
    });
    await server.initialize();
    const space = server.engine.addressSpace;
    const own = space.getOwnNamespace();
    const sinumerik = space.registerNamespace("SinumerikVarProvider");
    const started = Date.now();
    const variables = {
        "/Channel/Spindle/actSpeed[u1,1]": ["Double", () => -1114],
        "/Channel/State/actFeedRateIpo[u1]": ["Double", () => Date.now() - started],
        "/Channel/State/actTNumber": ["UInt16", () => 7],
        "/Channel/State/actToolIdent[u1]": ["String", () => "FRÄSER_20"],
    };
    for (const [id, [dataType, get]] of Object.entries(variables)) {
        const value = { get: () => new ua.Variant({ dataType, value: get() }) };
        sinumerik.addVariable({ organizedBy: space.rootFolder.objects, nodeId: `s=${id}`, browseName: id, dataType, minimumSamplingInterval: 100, value });
    }
    for (const [id, dataType, value] of [["/Plc/M5.0", "Boolean", false], ["/Plc/DB5.DBW2", "UInt16", 0]]) {
        sinumerik.addVariable({ organizedBy: space.rootFolder.objects, nodeId: `s=${id}`, browseName: id, dataType, value: { dataType, value } });
    }
    const readOnly = { accessLevel: "CurrentRead", userAccessLevel: "CurrentRead", dataType: "Byte", value: { dataType: "Byte", value: 0 } };
    sinumerik.addVariable({ organizedBy: space.rootFolder.objects, nodeId: "s=/Plc/IB0", browseName: "/Plc/IB0", ...readOnly });

    const type = (name) => space.findObjectType(name, space.getNamespaceIndex("http://opcfoundation.org/UA/MachineTool/"));
    const machine = type("MachineToolType").instantiate({ browseName: "Mill 5", organizedBy: space.rootFolder.objects.machines, namespace: own });
    const part = (name, browseName, optionals) => type(name).instantiate({ browseName, componentOf: machine.monitoring, optionals, namespace: own });
    const spindle = part("SpindleMonitoringType", "HSK63", ["Override"]);
    spindle.isRotating.setValueFromSource({ dataType: "Boolean", value: true });
    spindle.override.setValueFromSource({ dataType: "Double", value: 90 });
    part("ChannelMonitoringType", "Kanal 1", []).feedOverride.setValueFromSource({ dataType: "Double", value: 120 });
    machine.production.activeProgram.getChildByName("Name").setValueFromSource({ dataType: "String", value: "FLANGE" });
    machine.production.activeProgram.getChildByName("State").getChildByName("CurrentState").setValueFromSource({ dataType: "LocalizedText", value: { text: "Running" } });
    await server.start();
    console.log("listening");
}

main(Number(process.argv[2]), process.argv[3]);
