// Generated from clients/rust/src/status.rs; do not edit.
export type Status = { 
/**
 * What the machine is doing.
 */
state: State, 
/**
 * The alarm in force.
 */
alarm: Alarm | null, 
/**
 * What a job waits for, as what the operator has to do.
 */
wait: string | null, 
/**
 * Whether nothing more will happen until someone asks.
 */
settled: boolean, 
/**
 * Whether every joint's position is known.
 */
homed: boolean, 
/**
 * The tool tip in machine coordinates, once the machine is homed.
 */
tip: [number, number, number] | null, 
/**
 * The tool tip in the work offset in force.
 */
work: [number, number, number] | null, 
/**
 * The distance from the tip to the end of the present move, along each axis.
 */
to_go: [number, number, number] | null, 
/**
 * The tip's speed over the work.
 */
feed: number, 
/**
 * The tool in the spindle, or 0. It means nothing while `tool_known` is false.
 */
tool: number, 
/**
 * The line of the job that is being carried out.
 */
line: number | null, 
/**
 * The last thing that this server has run, or is running.
 */
run: Run | null, 
/**
 * The server's name for itself, which is another after each restart.
 */
instance: string, 
/**
 * When this status was made, for the `Dmac-Seen` header.
 */
stamp: string, 
/**
 * Whether any client's job is open.
 */
has_job: boolean, 
/**
 * The joints, in the machine file's order.
 */
joints: Array<Joint>, 
/**
 * The unit vector from the tip to the spindle.
 */
axis: [number, number, number] | null, 
/**
 * The tip as the slides have it, whichever way a table is turned.
 */
slides: [number, number, number] | null, 
/**
 * The spindle's nose on the slides, as G53 takes it.
 */
nose: [number, number, number] | null, 
/**
 * The work offset in force.
 */
offset: string | null, 
/**
 * Whether `work` and `to_go` are on a turned table, and not on the slides.
 */
work_turns: boolean, 
/**
 * The spindle's rpm before its override, negative for counter-clockwise.
 */
spindle: number, 
/**
 * The angle in degrees at which a job has the spindle held.
 */
spindle_angle: number | null, 
/**
 * The spindle's measured rpm, negative for counter-clockwise, if its drive says.
 */
spindle_speed: number | null, 
/**
 * The spindle's torque in percent of the rated one, if its drive says.
 */
spindle_load: number | null, 
/**
 * Whether flood coolant is on.
 */
flood: boolean, 
/**
 * Whether mist coolant is on.
 */
mist: boolean, 
/**
 * Whether it is sure which tool is in the spindle.
 */
tool_known: boolean, 
/**
 * The tool length in force.
 */
tool_length: number, 
/**
 * The loaded tool's own length with its wear, if it has one.
 */
table_length: number | null, 
/**
 * The G-code words that the next typed command starts with.
 */
modes: Array<string>, 
/**
 * How the override knobs stand.
 */
overrides: Overrides, 
/**
 * Whether jobs hold after each block.
 */
single_step: boolean, 
/**
 * Whether jobs wait at M1.
 */
optional_stop: boolean, 
/**
 * The move of a tool path that is being carried out.
 */
move: number | null, 
/**
 * The operation of a CAM job that is being carried out.
 */
operation: number | null, 
/**
 * The face that is being cut.
 */
face: number | null, 
/**
 * The digital inputs, by name.
 */
inputs: { [key in string]: boolean }, 
/**
 * The digital outputs, by name.
 */
outputs: { [key in string]: boolean }, 
/**
 * The analogue inputs, by name.
 */
analogue_inputs: { [key in string]: number }, 
/**
 * The analogue outputs, by name.
 */
analogue_outputs: { [key in string]: number }, 
/**
 * The message of each interlock that is in force.
 */
interlocks: Array<string>, 
/**
 * Why the job that is held, or waits for the operator, cannot be resumed.
 */
hindrance: string | null, 
/**
 * Why one of the machine's own controls did nothing, for a few seconds after it was worked.
 */
button_refusal: string | null, 
/**
 * How to go on, while the tool in the spindle is not known and no job is open.
 */
tool_recovery: string | null, 
/**
 * The spindle's gear that is in.
 */
gear: string | null, 
/**
 * The percentage to which the spindle's load has eased the feed, while it does.
 */
eased_feed: number | null, 
/**
 * Whether the probe or the tool setter is touched.
 */
probe_touching: boolean, 
/**
 * The client that has control.
 */
control: Control | null, 
/**
 * The job that is open.
 */
job: JobOutline | null, 
/**
 * What tells a client to fetch the setup or the messages again.
 */
revisions: Revisions, };
export type State = "off" | "idle" | "homing" | "jogging" | "running" | "held" | "waiting" | "returning" | "stopping" | "faulted";
export type Alarm = { 
/**
 * The cause and the remedy.
 */
message: string, 
/**
 * Whether the position has survived. If not, the machine must be homed after the reset.
 */
position_known: boolean, };
export type Joint = { name: string, position: number, actual: number, homed: boolean, on_lower_limit: boolean, on_upper_limit: boolean, following_error: number, torque: number, };
export type Overrides = { feed: number, rapid: number, spindle: number, };
export type Revisions = { setup: number, messages: number, };
export type Control = { name: string, yours: boolean, active: boolean, };
export type Device = { 
/**
 * Its name in the machine file.
 */
name: string, 
/**
 * Its EtherCAT state, such as "OP", or "no answer".
 */
state: string, 
/**
 * The frames that were first seen to be spoilt at each of its four ports.
 */
spoilt_frames: [number, number, number, number], 
/**
 * How often each port has lost its link.
 */
lost_links: [number, number, number, number], 
/**
 * Its warnings, its limits in force, its last emergency and its cables' errors, in words.
 */
notes: Array<string>, };
export type Run = { 
/**
 * The run's number, which is higher for each new one.
 */
number: number, 
/**
 * How far it has come.
 */
state: RunState, 
/**
 * Why it ended early.
 */
message: string | null, 
/**
 * How long it has been on the machine.
 */
seconds: number, 
/**
 * What it runs.
 */
kind: RunKind, 
/**
 * The open job's `id`, if that is what runs.
 */
job: number | null, 
/**
 * The line at which it ended.
 */
line: number | null, 
/**
 * The move at which it ended.
 */
move: number | null, };
export type RunKind = "job" | "curves" | "gcode" | "probe";
export type RunState = "checking" | "running" | "done" | "refused" | "stopped" | "faulted";
export type Job = { 
/**
 * The number by which orders name the job.
 */
id: number, 
/**
 * Whether it may run.
 */
state: JobState, 
/**
 * The reasons why the job may not run.
 */
errors: Array<string>, 
/**
 * The warnings, with their places and remedies.
 */
warnings: Array<string>, 
/**
 * What has been made, and what the verification has found.
 */
news: Array<string>, 
/**
 * How long it takes, once all of it has been planned.
 */
seconds: number | null, 
/**
 * Its name in the job folder.
 */
file: string, 
/**
 * A number that rises as more is known of the job.
 */
revision: number, 
/**
 * Whether it runs with spindle and coolant left off.
 */
dry_run: boolean, 
/**
 * Whether a file of it has changed since it was checked.
 */
changed: boolean, 
/**
 * How many moves it has.
 */
moves: number, 
/**
 * The share of the job's moves whose path is known.
 */
planned: number, };
export type JobOutline = { 
/**
 * The number by which orders name the job.
 */
id: number, 
/**
 * Whether it may run.
 */
state: JobState, 
/**
 * Its name in the job folder.
 */
file: string, 
/**
 * A number that rises as more is known of the job.
 */
revision: number, 
/**
 * Whether it runs with spindle and coolant left off.
 */
dry_run: boolean, 
/**
 * Whether a file of it has changed since it was checked.
 */
changed: boolean, };
export type JobState = "checking" | "ready" | "failed" | "refused";
