//! A Slurm job array that runs a sweep's shards.

use std::path::Path;

/// One word of a shell command, whatever is in it.
fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || "-_=.,/:".contains(character));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// `command` is the sweep's words before and after its flag for shards, which may be what ends a list
/// of cases. Also returns the line that merges the shards.
pub fn job_array_script(
    command: [&[String]; 2],
    directory: &Path,
    shards: usize,
) -> (String, String) {
    let [before, after] = command
        .map(|words| String::from_iter(words.iter().map(|word| format!(" {}", quoted(word)))));
    let before = before.trim_start();
    let directory = quoted(&directory.to_string_lossy());
    let script = format!(
        "#!/bin/sh
#SBATCH --job-name=tsrc-sweep
#SBATCH --array=1-{shards}
#SBATCH --output=tsrc-sweep-%A_%a.log
# Add your site's account, partition and limits above, or give them to sbatch.
# A task that is run again skips the jobs that it had finished.
cd {directory} || exit
export RAYON_NUM_THREADS=\"${{SLURM_CPUS_PER_TASK:-1}}\"
exec {before} --shard \"$SLURM_ARRAY_TASK_ID/{shards}\"{after}
"
    );
    (script, format!("{before} --merge{after}"))
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn a_shell_gives_back_each_word_unchanged() {
        for word in ["plain", "", "two words", "it's", "$(false); `x` \"y\" \\ *", "line\nbreak"] {
            let output = std::process::Command::new("sh")
                .args(["-c", &format!("printf %s {}", quoted(word))])
                .output()
                .unwrap();
            assert_eq!(String::from_utf8(output.stdout).unwrap(), word);
        }
    }
}
