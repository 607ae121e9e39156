//! The comments that do something: MSG, DEBUG and ABORT.

use dmac_protocol::Figure;

use super::cursor::Cursor;
use super::expression::Evaluator;
use super::scope::Scope;

/// Keeps a comment as a remark. One that is a message also reaches the operator, and `(ABORT, why)` refuses the job.
pub(super) fn heed(comment: &str, mark: char, scope: &mut Scope) -> Result<(), String> {
    let text_of = |kind: &str| {
        let mut cursor = Cursor::new(comment, 0);
        (mark == '(' && cursor.accept_text(kind) && cursor.accept(',')).then(|| cursor.rest().trim())
    };
    if let Some(why) = text_of("abort").filter(|_| !scope.output.questions.has_guessed) {
        let why = filled_in(why, scope);
        return Err(match scope.output.is_in_macro() {
            true => why,
            false => format!("the program aborts itself ({why}); see to the cause"),
        });
    }
    let debug =
        text_of("debug").filter(|_| !scope.interpreter.state.is_quiet).map(|text| filled_in(text, scope));
    if let Some(message) = text_of("msg").map(String::from).or(debug) {
        scope.output.begin_line();
        scope.output.tell(message.replace(char::is_control, " "))?;
    }
    scope.output.remark(comment);
    Ok(())
}

/// Puts each parameter's value in its place. One that has none stays as it is written.
fn filled_in(text: &str, scope: &mut Scope) -> String {
    let (mut filled, mut rest) = (String::new(), text);
    while let Some(mark) = rest.find('#') {
        let mut cursor = Cursor::new(rest, mark);
        let parameter = Evaluator::new(&mut cursor, scope).parameter().ok();
        let value = parameter.and_then(|parameter| scope.read(&parameter).ok());
        filled += &rest[..mark];
        filled += &value.map_or("#".into(), |value| Figure((value * 1e6).round() / 1e6 + 0.0).to_string());
        rest = &rest[value.map_or(mark + 1, |_| cursor.offset)..];
    }
    filled + rest
}
