#include "command.hpp"
#include "session_options.hpp"

namespace mcdatad::client::cli {
namespace {

class SendCommand final : public RequestCommand {
public:
    explicit SendCommand(CLI::App& cli)
        : RequestCommand(cli, "send", "Send one standalone SDS"),
          target_(command_),
          wait_(command_),
          session_(command_),
          alarm_(command_) {
        add_content();
        add_parsed(command_, "--report,--disposition", sds_.signalling.disposition_request, parse_disposition,
                   "delivery|read|both", "Ask each recipient for these reports");
        add_parsed(command_, "--plane", carriage_.plane, parse_plane, "auto|signalling|media",
                   "By MESSAGE or over MSRP (default auto: over MSRP if it is too long for a MESSAGE)");
        const auto parse_size = [](std::string_view text) { return parse_decimal(text); };
        add_parsed(command_, "--signalling-limit", carriage_.signalling_limit, parse_size, "BYTES",
                   "With more payload than this, do not try a MESSAGE first");
        session_.add_calling(true);
    }

private:
    ExitCode request() override {
        target_.address(sds_, origin_);
        if (wait_.chosen() && sds_.signalling.disposition_request == 0) {
            throw std::invalid_argument("--wait needs --report");
        }
        collect_payloads();
        session_.apply(options_);
        alarm_.apply(carriage_);
        return run_send(options_, agent_, sds_, carriage_, wait_.chosen());
    }

    void add_content() {
        add_payload("--text", ContentType::text, "TEXT", "A text payload");
        add_payload("--binary", ContentType::binary, "FILE", "A binary payload; - reads standard input");
        add_payload("--link", ContentType::hyperlinks, "URL", "A hyperlink payload");
        add_conversation(command_, sds_.signalling);
    }

    void add_payload(const std::string& name, ContentType type, const std::string& form,
                     const std::string& help) {
        const CLI::Option* option = command_.add_option(name, CLI::callback_t{}, help + " (may be repeated)")
                                        ->type_name(form)
                                        ->take_all();
        payload_types_[option] = type;
    }

    // In the order of the command line, whatever their types.
    void collect_payloads() {
        std::map<const CLI::Option*, std::size_t> taken;
        for (const CLI::Option* option : command_.parse_order()) {
            if (const auto found = payload_types_.find(option); found != payload_types_.end()) {
                const std::string& value = option->results().at(taken[option]++);
                const ContentType type = found->second;
                sds_.payloads.push_back({type, type == ContentType::binary ? read_input_file(value) : value});
            }
        }
        if (sds_.payloads.empty()) {
            throw std::invalid_argument("give at least one --text, --binary or --link");
        }
    }

    TargetOptions target_;
    WaitOptions wait_;
    SessionOptions session_;
    AlarmOptions alarm_;
    Carriage carriage_;
    std::map<const CLI::Option*, ContentType> payload_types_;
    Sds sds_;
};

}  // namespace

void add_send_command(CLI::App& cli, Commands& commands) {
    commands.push_back(std::make_unique<SendCommand>(cli));
}

}  // namespace mcdatad::client::cli
