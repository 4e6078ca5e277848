use diameter::DiameterMessage;

#[derive(DiameterMessage)]
struct Bare;

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 16777216, request)]
struct Unanswered;

#[derive(DiameterMessage)]
#[diameter(application = 1, comand = 1)]
struct Misspelt {
    #[avp(cod = 1)]
    field: u32,
}

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 2, answer = Misspelt)]
struct AnswerHasErrors;

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 1)]
struct Answer;

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 2, answer = Answer)]
struct OtherCommand;

#[derive(DiameterMessage)]
#[diameter(application = 2, command = 1, answer = Answer)]
struct OtherApplication;

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 1, proxiable, answer = Answer)]
struct OtherFlag;

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 1, answer = Request)]
struct AnswerIsRequest;

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 1, answer = Answer)]
struct Request;

#[derive(DiameterMessage)]
enum Clashing {
    First(Request),
    Second(OtherFlag),
    Third(OtherApplication),
}

#[derive(DiameterMessage)]
enum Malformed {
    Unit,
}

fn main() {}
