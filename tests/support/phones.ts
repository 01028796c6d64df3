import { botOn, database, until } from "./gateway.js";

export const CONTACT = "+15555550123";

/** How a test says the same thing to each provider's simulator. */
export const PHONES = [
  {
    name: "twilio",
    line: "+15555550100",
    output: "sms",
    stopWords: ["STOP", "stopall", "Unsubscribe", "cancel", "end", "quit", "revoke", "optout"],
    failureCode: "30007",
    bySms: {},
    text: (simulator, Body, { from = CONTACT, to = "+15555550100", ...rest } = {}) =>
      simulator.sms({ Body, From: from, To: to, ...rest }),
    withPicture: (simulator, picture) => ({
      NumMedia: "1",
      MediaUrl0: simulator.mediaUrl(picture),
      MediaContentType0: "image/png",
    }),
    callbackOf: (simulator) => simulator.messages[0].callback,
    report: (simulator, state) =>
      simulator.report(
        simulator.messages[0].sid,
        ...{ "under way": ["sent"], failed: ["undelivered", 30007], arrived: ["delivered"] }[state],
      ),
    pointAt(simulator, url) {
      simulator.numbers[0].sms_url = url;
    },
  },
  {
    name: "sendblue",
    line: "+15555550150",
    output: "message",
    stopWords: ["STOP", "quit", "end", "revoke", "Opt out", "cancel", "Unsubscribe"],
    failureCode: "10001",
    bySms: { service: "SMS" },
    text: (simulator, content, { from = CONTACT, to = "+15555550150", ...rest } = {}) =>
      simulator.incoming({ content, from_number: from, to_number: to, sendblue_number: to, ...rest }),
    withPicture: (simulator, picture) => ({ media_url: simulator.mediaUrl("a.png", picture) }),
    callbackOf: (simulator) => simulator.messages[0].status_callback,
    report: (simulator, state) =>
      simulator.report(
        simulator.messages[0].message_handle,
        ...{ "under way": ["SENT"], failed: ["ERROR", 10001], arrived: ["DELIVERED"] }[state],
      ),
    pointAt(simulator, url) {
      simulator.hooks = [{ url }];
    },
  },
];

/** An agent on a phone provider that answers "re: " and the last word of its prompt. It looks at its lines often. */
export async function phoneBot(phone, config = {}, options = {}) {
  const timing = { poll: "50ms", catchUp: "1h", ...options.config?.timing };
  const bot = await botOn(phone.name, config, { ...options, config: { ...options.config, timing } });
  const { gateway, simulator, take } = bot;
  bot.model.otherwise = ({ prompt }) => `re: ${prompt.trim().split(/\s/).at(-1)}`;
  const sql = database(gateway);
  const text = (words, fields?) => phone.text(simulator, words, fields);
  return {
    ...bot,
    sql,
    text,
    /** A text that the provider lists, and whose webhook arrives. */
    say: (words, fields?) => take(simulator.receive(text(words, fields))),
    /** One that is only listed. */
    miss: (words, { agoMs, ...fields } = {}) => simulator.receive(text(words, fields), { agoMs }),
    /** Resolves once every line has had a look that began after this call, and what it found is answered. */
    async looked() {
      const [{ now }] = await sql`select now()::text`;
      await sql`update swarmlord.lines set looked_at = coalesce(looked_at, since)`;
      await until(async () => {
        await sql`select swarmlord_jobs.add_job('line', json_build_object('key', key), job_key => key) from swarmlord.lines where read_to <= ${now}::text::timestamptz`;
        return (
          (await sql`select from swarmlord.lines where read_to <= ${now}::text::timestamptz`).count === 0
        );
      });
      await gateway.settle();
    },
  };
}
