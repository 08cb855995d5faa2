// What the service answers, as far as the console reads it. See docs/rest.md and docs/evidence.md.

export type Kind = "alarm" | "unguarded" | "learning" | "standby" | "guarded";
export type Values = (number | null)[];
export type Signal = { name: string; unit: string | null };

export type Session = { name: string; role: string };

export type Status = {
  time: number;
  session: Session;
  store: "up" | "down";
  counts: Record<Kind, number>;
};

export type Standby<Time> = {
  source: "operator" | "gateway";
  since: Time;
  until: Time | null;
  note: string | null;
  token: string | null;
};

export type FleetRow = {
  id: string;
  kind: Kind;
  status: string;
  reason: string | null;
  connected: boolean;
  suspects: string[];
  last_alarm: number | null;
  last_answer: number | null;
  standby: Standby<number> | null;
  sparkline: { y: Values; seconds: number } | null;
};

export type Fleet = {
  counts: Record<Kind, number>;
  plants: FleetRow[];
  matches: number;
  page: number;
  page_size: number;
};

export type Plant = {
  id: string;
  status: string;
  guarded: boolean;
  last_answer: string | null;
  summary: string;
  alarm: boolean;
  connected: boolean;
  suspects: string[];
  warnings: string[];
  last_sample: string | null;
  last_alarm: string | null;
  standby: Standby<string> | null;
  plant: { sample_time: number; model?: unknown };
};

export type Signals = {
  controller: "lqg" | "external" | "bias";
  inputs: (Signal & { measured: boolean })[];
  outputs: Signal[];
};

export type OperatingPoint = { expected_arl: number | null; expected_delay: number | null };

export type Event = {
  id: number;
  time: string;
  plant: string | null;
  type: string;
  token: string | null;
  details: Details;
};

/** Each type of event has only some of these. */
export type Details = {
  note?: string | null;
  suspects?: string[];
  until?: string | null;
  expired?: boolean;
  previous_threshold: number;
  threshold: number;
  y: number[];
  address: string;
  name: string;
  role: string;
};

export type Check = { seq: number; time: number; probes: number; outcome: string };

export type History = {
  seq: number[];
  time: number[];
  statistic: number[];
  outputs: (Signal & { values: Values })[];
};

export type Trend = History & { threshold: number; sample_time: number; checks: Check[] };

export type MeanAnswer = { mean: Values; margin: Values; count: number; expected: Values };

export type Answer = {
  output: string;
  unit: string | null;
  input: string;
  input_unit: string | null;
  size: number;
  seconds: number[];
  expected: Values;
  observed: MeanAnswer | null;
  healthy: MeanAnswer | null;
};

export type Evidence = {
  event: number;
  method: string;
  time: number;
  threshold: number;
  suspects: string[];
  summary: string;
  onset_seq: number;
  onset_time: number;
  onset_range: { from_time: number | null; to_time: number };
  findings: { kind: string; text: string; time: number; source_time?: number }[];
  history: History & { inputs: (Signal & { watermark: Values; u_base: Values | null })[] };
  answers: Answer[];
  checks: Check[];
};
