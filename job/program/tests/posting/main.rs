//! G-code for other controllers, judged by reading it back and by LinuxCNC's interpreter.

mod curves;
mod five_axes;
mod offsets;
mod paths;
mod rs274;
mod support;
mod tools;
mod track;
mod words;
