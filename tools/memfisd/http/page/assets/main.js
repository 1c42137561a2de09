import { watchCluster } from "./cluster.js";
import { startBrowser } from "./files.js";
import { startUploads } from "./uploads.js";
import { watchVolume } from "./volume.js";

startBrowser();
startUploads();
watchVolume();
watchCluster();
