//! One test program, since each takes seconds to link.

mod apt;
mod arcs;
mod compensation;
mod cycles;
mod dialects;
mod files;
mod flow;
mod frames;
mod gcode;
mod inches;
mod offsets;
mod probing;
mod restart;
mod rotary;
mod signals;
mod spindle;
mod splines;
mod stopping;
mod support;
mod tool_path;
mod tools;
mod typed;
mod unguessed;
mod writing;
