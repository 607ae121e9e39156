fn main() -> std::process::ExitCode {
    dmac::main()
}
