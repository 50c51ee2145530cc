import { openAws } from "varve/aws";
import app, { SendMail } from "./shop.ts";

const engine = openAws(app);

/** A user's own function. */
export const handler = ({ id, email }) => engine.dispatch(SendMail({ id, email }));
