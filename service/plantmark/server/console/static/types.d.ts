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
  unanswered: number;
  newest_alarm: unknown;
  replica: string;
  /** Only from a replica that is cut off from the others. */
  alarms_known: string[] | null;
};

export type Token = { id: string; name: string; role: string; plants: string[] | null };

export type Standby<Time = number | string> = {
  source: "operator" | "gateway";
  since: Time;
  set_at: Time | null;
  until: Time | null;
  note: string | null;
  token: string | null;
  scope: "plant" | "area" | "fleet" | null;
};

export type FleetRow = {
  id: string;
  area: string | null;
  kind: Kind;
  unanswered: boolean;
  unguarded_outputs: string[];
  stuck_valves: string[];
  status: string;
  reason: string | null;
  connected: boolean;
  suspects: string[];
  last_alarm: number | null;
  last_answer: number | null;
  standbys: Standby<number>[];
  sparkline: { y: Values; seconds: number } | null;
};

/** An area, or the whole fleet, whatever the other filters. */
export type Extent = {
  plants: number;
  standbys: { area: string | null; plants: number; standby: Standby }[];
};

export type Fleet = {
  extent: Extent;
  unanswered: number;
  counts: Record<Kind, number>;
  plants: FleetRow[];
  matches: number;
  page: number;
  page_size: number;
};

export type Reading = {
  name: string;
  guarded: boolean;
  unanswered: boolean;
  watched: boolean;
  reason: string | null;
  last_answer: string | null;
  answers_to: { plant: string; input: string }[];
};

export type Valve = {
  name: string;
  following: boolean | null;
  gain: number | null;
  travel_per_hour: number | null;
  reason: string | null;
};

export type Survey = {
  output: string;
  noise: number | null;
  update_interval: number | null;
  least_swing: number | null;
  remarks: string[];
};

export type Plant = {
  id: string;
  status: string;
  guarded: boolean;
  reason: string | null;
  last_answer: string | null;
  summary: string;
  alarm: boolean;
  connected: boolean;
  suspects: string[];
  warnings: string[];
  last_sample: string | null;
  last_alarm: string | null;
  standbys: Standby<string>[];
  threshold: number;
  unanswered: boolean;
  unguarded_outputs: string[];
  readings: Reading[];
  valves: Valve[];
  learning: { samples: number; expected: number; most: number } | null;
  plant: PlantFile;
};

export type PlantFile = {
  sample_time: number;
  area?: string;
  model?: unknown;
  inputs?: { name?: string; unit?: string; safe?: number; measured?: boolean }[];
  outputs?: { name?: string; unit?: string; watched?: boolean }[];
  watermark?: { size?: number[] | "auto"; peak?: number[]; armed?: boolean };
  detector?: { method?: string };
  on_alarm?: string;
};

export type OperatingPoint = {
  arl_h: number;
  expected_arl: number | null;
  expected_delay: number | null;
};

/** By output, input and step. The steps are `step_interval` samples apart. */
export type StepResponse = { step_interval: number; step_response: number[][][] };

export type Area = {
  warnings: string[];
  false_alarms_per_year: number;
  couplings: {
    plant: string;
    to: string;
    output: string;
    unit: string | null;
    routine: number;
    largest: number;
  }[];
};

export type Event = {
  id: number;
  time: string;
  plant: string | null;
  type: string;
  token: string | null;
  token_id: string | null;
  details: Details;
};

/** Each type of event has only some of these. */
export type Details = Drill &
  Partial<StepResponse> & {
    note?: string | null;
    suspects?: string[];
    until?: string | null;
    expired?: boolean;
    alert?: boolean;
    alarm?: string | null;
    area?: string;
    scope?: string;
    since: string;
    seconds: number;
    reason: string;
    changes?: { field: string; old?: unknown; new?: unknown }[];
    id: string;
    previous_threshold: number;
    threshold: number;
    y: number[];
    address: string;
    input: string;
    name: string;
    role: string;
  };

export type Delays = { median: number | null; p95: number | null } | null;
export type Drill = { replays: number; caught: number; warning: Delays; alarm: Delays };

export type Check = { seq: number; time: number; probes: number; outcome: string };

export type History = {
  seq: number[];
  time: number[];
  statistic: number[];
  outputs: (Signal & { values: Values })[];
};

export type Trend = History & {
  threshold: number;
  sample_time: number;
  delay: number;
  checks: Check[];
};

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
  later_suspects?: { output: string; time: number }[];
  cause?: "reading" | "valve" | "unknown";
  onset_seq: number;
  onset_time: number;
  onset_range: { from_time: number | null; to_time: number };
  findings: {
    kind: string;
    output: string | null;
    text: string;
    time: number;
    source_time?: number;
  }[];
  history: History & { inputs: (Signal & { watermark: Values; u_base: Values | null })[] };
  answers: Answer[];
  checks: Check[];
};
