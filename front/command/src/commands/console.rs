use clap::Args;
use dmac_job::Result;

#[derive(Args)]
pub(super) struct Arguments {
    /// The running controller's name
    #[arg(long, value_name = "NAME")]
    attach: String,
    /// One command, such as `status` or `help`. Without it, commands are read from standard input
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    command: Vec<String>,
}

pub(super) fn run(Arguments { attach, command }: &Arguments) -> Result<()> {
    crate::console::run(attach, command)
}
