#include <unistd.h>

#include "command.hpp"
#include "session_options.hpp"

namespace mcdatad::client::cli {
namespace {

class SendFileCommand final : public RequestCommand {
public:
    explicit SendFileCommand(CLI::App& cli)
        : RequestCommand(cli, "send-file", "Upload a file and send it to a user or a group"),
          target_(command_),
          token_(command_),
          wait_(command_),
          session_(command_),
          alarm_(command_) {
        command_.add_option("file", path_, "The file to send")->required()->check(CLI::ExistingFile);
        https_only(command_.add_option("--storage", file_.storage, "Where to upload (default: discover it)"))
            ->envname("MCDATA_STORAGE");
        add_storage_ca(command_, ca_);
        add_uri(command_, "--user", file_.user, "The sender's MCData ID (default: the token's)");
        add_parsed(command_, "--name", file_.offer.name, parse_file_name, "NAME",
                   "The name that recipients see (default: the file's)");
        add_parsed(command_, "--available-for", file_.available_seconds, parse_positive, "SECONDS",
                   "How long it can be downloaded (default: the server's choice)");
        command_.add_flag("--mandatory", file_.offer.is_mandatory, "Have recipients download it unasked");
        command_.add_flag("--report", file_.offer.wants_completion_report,
                          "Ask each recipient to report the completed download");
        add_conversation(command_, file_.offer);
        add_parsed(command_, "--plane", carriage_.plane, parse_plane, "auto|signalling|media",
                   "By the storage or over MSRP (default auto: over MSRP only to declare something)");
        command_.add_flag("--talk", carriage_.talks, "Read commands for the session from standard input");
        session_.add_calling(true);
    }

private:
    ExitCode request() override {
        target_.address(file_.route, origin_);
        file_.path = path_;
        if (!std::filesystem::is_regular_file(file_.path) || access(path_.c_str(), R_OK) != 0) {
            throw std::invalid_argument(printable(path_) + " is not a regular file that can be read");
        }
        if (file_.offer.name.empty()) {
            file_.offer.name = file_.path.filename();
        }
        session_.apply(options_);
        alarm_.apply(carriage_);
        if (carriage_.plane == Plane::media || carriage_.alarm.any()) {
            if (file_.available_seconds) {
                throw std::invalid_argument("--available-for is not for the media plane");
            }
            return run_stream_file(options_, agent_, file_, carriage_, wait_.chosen());
        }
        if (carriage_.talks) {
            throw std::invalid_argument("--talk needs --plane media");
        }
        file_.access = {token_.source(), ca_};
        if (file_.user.empty()) {
            file_.user = user_of_token(file_.access.token());
        }
        if (file_.user.empty()) {
            throw std::invalid_argument("give --user, since the token names none");
        }
        return run_send_file(options_, agent_, file_, wait_.chosen());
    }

    TargetOptions target_;
    TokenOptions token_;
    WaitOptions wait_;
    SessionOptions session_;
    AlarmOptions alarm_;
    Carriage carriage_;
    std::string path_;
    std::string ca_;
    FileToSend file_;
};

class DownloadCommand final : public Command {
public:
    explicit DownloadCommand(CLI::App& cli)
        : Command(cli, "download", "Download a file from the storage"), token_(command_) {
        https_only(command_.add_option("url", file_.url, "The file's URL, which gets the token"))->required();
        add_storage_ca(command_, ca_);
        add_folder(command_, folder_, "The folder to save it in (default: the current one)");
        add_parsed(command_, "--name", name_, parse_file_name, "NAME",
                   "Its name (default: the end of the URL)");
        add_common(command_, options_, "Where the report goes", "Our own address for the report");
        add_via_core(command_, origin_);
        message_ = add_file_ids(command_, file_, "Its Message ID, to take it off the deferred list")
                       ->needs(add_psi(command_, origin_))
                       ->needs(add_uri(command_, "--from", origin_.identity, "Our public user identity"));
    }

    ExitCode run() override {
        const auto report = [this] { return collected_request(origin_, file_, Instant::now().seconds()); };
        const bool reports = message_->count() > 0;
        if (reports) {
            report();  // so that bad usage shows before the download
        }
        StorageAccess access{{}, ca_};
        access.token = token_.source();
        const ExitCode code = run_download(
            options_, access, {file_.url, folder_, name_.empty() ? file_.url : name_, std::nullopt});
        return code == ExitCode::success && reports
                   ? run_report(options_, {options_.server_or_default(), {}, std::nullopt}, report())
                   : code;
    }

private:
    TokenOptions token_;
    CLI::Option* message_ = nullptr;
    CommonOptions options_;
    Origin origin_;
    FileReference file_;
    std::string ca_;
    std::string folder_ = ".";
    std::string name_;
};

class DiscoverCommand final : public RequestCommand {
public:
    explicit DiscoverCommand(CLI::App& cli) : RequestCommand(cli, "discover", "Ask for the storage's URL") {
        add_uri(command_, "--group", group_, "The group whose storage it is (default: that for one-to-one)");
    }

private:
    ExitCode request() override {
        return run_enquiry(
            options_, agent_, discovery_request(origin_, group_),
            [this](const Delivery& delivery) { return delivery.answers_discovery(agent_.server, group_); });
    }

    std::string group_;
};

class DeferredCommand final : public RequestCommand {
public:
    explicit DeferredCommand(CLI::App& cli)
        : RequestCommand(cli, "deferred", "List the group files that the user has deferred") {}

private:
    ExitCode request() override {
        return run_enquiry(options_, agent_, deferred_list_request(origin_),
                           [](const Delivery& delivery) { return delivery.deferred.has_value(); });
    }
};

// Sends an FD HTTP TERMINATION.
class TerminationCommand final : public RequestCommand {
public:
    TerminationCommand(CLI::App& cli, const std::string& name, const std::string& help,
                       codec::Termination type, codec::Termination reply)
        : RequestCommand(cli, name, help), target_(command_), type_(type), reply_(reply) {
        https_only(command_.add_option("url", file_.url, "The file's URL"))->required();
        add_file_ids(command_, file_, "Its Message ID")->required();
        add_parsed(command_, "--application", file_.application_id, parse_octet, "0..255",
                   "Its Application ID");
        add_uri(command_, "--controller", route_.controller_psi,
                "The controlling function that has the file");
        if (type == codec::Termination::request) {
            command_.add_flag_callback(
                "--authorised", [this] { type_ = codec::Termination::authorised_request; },
                "Release another user's file, as an authorised user");
        }
    }

private:
    ExitCode request() override {
        target_.address(route_, origin_);
        return run_enquiry(options_, agent_, termination_request(route_, file_, type_),
                           [this](const Delivery& delivery) {
                               return delivery.notice && delivery.notice->termination == reply_ &&
                                      delivery.notice->has_ids_of(file_);
                           });
    }

    TargetOptions target_;
    codec::Termination type_;
    codec::Termination reply_;
    FileRoute route_;
    FileReference file_;
};

}  // namespace

void add_file_commands(CLI::App& cli, Commands& commands) {
    commands.push_back(std::make_unique<SendFileCommand>(cli));
    commands.push_back(std::make_unique<DownloadCommand>(cli));
    commands.push_back(std::make_unique<DiscoverCommand>(cli));
    commands.push_back(std::make_unique<DeferredCommand>(cli));
    commands.push_back(std::make_unique<TerminationCommand>(cli, "release", "Withdraw a file that was sent",
                                                            codec::Termination::request,
                                                            codec::Termination::response));
    commands.push_back(std::make_unique<TerminationCommand>(
        cli, "extend", "Ask the server to put off a release that it has announced",
        codec::Termination::extension_request, codec::Termination::extension_response));
}

}  // namespace mcdatad::client::cli
