//! What the kernel tells of the PC's fitness for real time.

use std::fs;
use std::path::Path;

/// One point of the PC's set-up.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub subject: &'static str,
    pub grade: Grade,
    /// What was found, and unless that is good, its remedy.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Good,
    /// The set-up may cost latency.
    Advice,
    /// Real drives should not be run like this.
    Bad,
}

impl Finding {
    pub(crate) fn needed(subject: &'static str, good: impl Into<String>, state: Result<(), String>) -> Self {
        Self::graded(subject, state.map(|()| good.into()), Grade::Bad)
    }

    pub(crate) fn graded(subject: &'static str, state: Result<String, String>, otherwise: Grade) -> Self {
        match state {
            Ok(text) => Self { subject, grade: Grade::Good, text },
            Err(text) => Self { subject, grade: otherwise, text },
        }
    }

    pub(crate) fn into_complaint(self) -> Option<String> {
        (self.grade != Grade::Good).then_some(self.text)
    }
}

type State = Option<Result<String, String>>;

/// Reads /proc and /sys under `root`, for a servo thread on `cpu`. What the kernel does not tell is left out.
pub(crate) fn inspect(root: &Path, cpu: usize) -> Vec<Finding> {
    let pc = Pc { root, cpu };
    [
        ("Isolation", pc.isolation()),
        ("Governor", pc.governor()),
        ("Throttling", pc.throttling()),
        ("Hyper-threads", pc.siblings()),
        ("Interrupts", pc.interrupts()),
        ("Clock", pc.clock()),
        ("Hardware", pc.hardware()),
    ]
    .into_iter()
    .filter_map(|(subject, state)| Some(Finding::graded(subject, state?, Grade::Advice)))
    .collect()
}

struct Pc<'a> {
    root: &'a Path,
    cpu: usize,
}

impl Pc<'_> {
    fn read(&self, path: &str) -> Option<String> {
        fs::read_to_string(self.root.join(path)).ok().map(|text| text.trim().to_owned())
    }

    fn isolated(&self) -> Option<Vec<usize>> {
        cpu_list(&self.read("sys/devices/system/cpu/isolated")?)
    }

    fn isolation(&self) -> State {
        let cpu = self.cpu;
        Some(match self.isolated()?[..] {
            ref isolated if isolated.contains(&cpu) => Ok(format!("CPU {cpu} is isolated")),
            [.., other] => Err(format!(
                "CPU {cpu} is not isolated, though CPU {other} is; set `cpu = {other}` under [realtime]"
            )),
            [] => Err(format!(
                "other programs may run on CPU {cpu}; boot with `isolcpus={cpu} nohz_full={cpu} rcu_nocbs={cpu}`"
            )),
        })
    }

    fn governor(&self) -> State {
        let path = format!("sys/devices/system/cpu/cpu{}/cpufreq/scaling_governor", self.cpu);
        Some(match self.read(&path).as_deref() {
            None => Ok("the kernel does not change the CPU's frequency".into()),
            Some("performance") => Ok("performance".into()),
            Some(other) => Err(format!(
                "`{other}` lets the CPU slow down between cycles; write `performance` to /{path}"
            )),
        })
    }

    fn throttling(&self) -> State {
        let microseconds =
            |name| self.read(&format!("proc/sys/kernel/sched_rt_{name}_us"))?.parse::<i64>().ok();
        let (runtime, period) = (microseconds("runtime")?, microseconds("period")?);
        Some(if runtime < 0 || runtime >= period {
            Ok("off".into())
        } else {
            Err(format!(
                "real-time threads that keep a CPU busy are paused for {} ms in every {} ms; \
                 run `sysctl kernel.sched_rt_runtime_us=-1`",
                (period - runtime) / 1000,
                period / 1000
            ))
        })
    }

    fn siblings(&self) -> State {
        let (cpu, isolated) = (self.cpu, self.isolated().unwrap_or_default());
        let path = format!("sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list");
        let mut siblings = cpu_list(&self.read(&path)?)?.into_iter();
        Some(match siblings.find(|other| *other != cpu && !isolated.contains(other)) {
            None => Ok(format!("no busy CPU shares the core of CPU {cpu}")),
            Some(other) => {
                Err(format!("CPU {other} shares the core of CPU {cpu}; isolate it too, or boot with `nosmt`"))
            }
        })
    }

    fn interrupts(&self) -> State {
        let (cpu, mask) = (self.cpu, self.read("proc/irq/default_smp_affinity")?);
        let digit = mask.chars().rev().filter(|letter| *letter != ',').nth(cpu / 4).unwrap_or('0');
        Some(if digit.to_digit(16)? & 1 << (cpu % 4) == 0 {
            Ok(format!("kept off CPU {cpu} by default"))
        } else {
            Err(format!(
                "any device may interrupt CPU {cpu}; boot with `irqaffinity=` and the other CPUs, and stop irqbalance"
            ))
        })
    }

    fn clock(&self) -> State {
        let source = self.read("sys/devices/system/clocksource/clocksource0/current_clocksource")?;
        Some(if ["hpet", "acpi_pm", "jiffies", "refined-jiffies"].contains(&source.as_str()) {
            Err(format!(
                "the clock source `{source}` is slow or coarse; find in `dmesg` why the CPU's own is not used"
            ))
        } else {
            Ok(source)
        })
    }

    /// Checks whether the PC is a virtual machine, which only x86 processors tell.
    fn hardware(&self) -> State {
        let processors = self.read("proc/cpuinfo")?;
        let mut flags = processors.lines().find(|line| line.starts_with("flags"))?.split_whitespace();
        Some(if flags.any(|flag| flag == "hypervisor") {
            Err("this is a virtual machine, which its host can pause at any time; use a PC of its own".into())
        } else {
            Ok("not a virtual machine".into())
        })
    }
}

/// Parses a list of CPUs such as `1,4-7`.
fn cpu_list(text: &str) -> Option<Vec<usize>> {
    let mut cpus = Vec::new();
    for range in text.split_terminator(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        cpus.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(cpus)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each file as on a tuned PC and on a stock one, with the remedy for the latter.
    const FILES: [(&str, &str, &str, &str); 7] = [
        ("sys/devices/system/cpu/isolated", "2,36-38", "", "isolcpus=37"),
        (
            "sys/devices/system/cpu/cpu37/cpufreq/scaling_governor",
            "performance",
            "powersave",
            "cpu37/cpufreq",
        ),
        ("proc/sys/kernel/sched_rt_runtime_us", "-1", "950000", "50 ms in every 1000 ms"),
        ("sys/devices/system/cpu/cpu37/topology/thread_siblings_list", "36-37", "5,37", "CPU 5 shares"),
        ("proc/irq/default_smp_affinity", "df,ffffffff", "20,00000000", "irqaffinity"),
        ("sys/devices/system/clocksource/clocksource0/current_clocksource", "tsc", "hpet", "`hpet`"),
        ("proc/cpuinfo", "model : x\nflags : fpu sse", "flags : fpu hypervisor sse", "virtual machine"),
    ];

    fn inspected<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Vec<Finding> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files.into_iter().chain([("proc/sys/kernel/sched_rt_period_us", "1000000")]) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        }
        inspect(root.path(), 37)
    }

    #[test]
    fn a_tuned_pc_passes_and_a_stock_one_gets_every_remedy() {
        let tuned = inspected(FILES.map(|(path, tuned, ..)| (path, tuned)));
        assert_eq!(tuned.iter().map(|finding| finding.grade).collect::<Vec<_>>(), [Grade::Good; 7]);
        let stock = inspected(FILES.map(|(path, _, stock, _)| (path, stock)));
        assert_eq!(stock.len(), FILES.len());
        for (finding, (.., remedy)) in stock.iter().zip(FILES) {
            assert!(finding.grade == Grade::Advice && finding.text.contains(remedy), "{finding:?}");
        }
    }

    #[test]
    fn names_the_isolated_cpu_and_says_nothing_of_what_it_cannot_read() {
        assert!(inspected([(FILES[0].0, "2-3")])[0].text.contains("set `cpu = 3`"));
        let garbled = inspected([0, 2, 3, 4, 6].map(|file| (FILES[file].0, "what? is this then")));
        assert_eq!(garbled.iter().map(|finding| finding.subject).collect::<Vec<_>>(), ["Governor"]);
    }
}
