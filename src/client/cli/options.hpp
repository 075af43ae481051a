#pragma once

#include <fmt/core.h>

#include <CLI/CLI.hpp>

#include "mcdatad/client/commands.hpp"
#include "mcdatad/client/input_files.hpp"

// The options that several commands share.
namespace mcdatad::client::cli {

// An option whose value `parse` turns into an optional.
template <typename Value, typename Parse>
CLI::Option* add_parsed(CLI::App& command, const std::string& name, Value& value, Parse parse,
                        const std::string& form, const std::string& help) {
    const auto store = [&value, name, parse, form](const CLI::results_t& results) {
        const std::string& text = results.front();
        const auto parsed = parse(text);
        if (!parsed) {
            throw CLI::ValidationError(name, fmt::format("expected {}, not \"{}\"", form, text));
        }
        value = *parsed;
        return true;
    };
    return command.add_option(name, CLI::callback_t(store), help)->type_name(form);
}

inline std::optional<Transport> parse_transport(std::string_view text) {
    constexpr std::array<std::string_view, 3> names{"udp", "tcp", "tls"};
    const auto* found = std::ranges::find(names, text);
    return found != names.end() ? std::optional(static_cast<Transport>(found - names.begin())) : std::nullopt;
}

inline std::optional<Millis> parse_seconds(std::string_view text) {
    double seconds = 0;
    const char* end = text.data() + text.size();
    const bool valid =
        std::from_chars(text.data(), end, seconds).ptr == end && seconds >= 0.001 && seconds <= 1e9;
    return valid ? std::optional(static_cast<Millis>(seconds * 1000)) : std::nullopt;
}

inline std::optional<Millis> parse_delay(std::string_view text) {
    if (text == "0" || text == "never") {
        return text == "0" ? 0 : never;
    }
    return parse_seconds(text);
}

inline std::optional<std::uint32_t> parse_positive(std::string_view text) {
    const auto number = parse_decimal(text);
    return number != 0U ? number : std::nullopt;
}

inline std::optional<std::uint8_t> parse_octet(std::string_view text) {
    return parse_decimal(text, UINT8_MAX);
}

inline std::optional<std::uint8_t> parse_disposition(std::string_view text) {
    const auto* found =
        std::ranges::find(disposition_names, text == "both" ? disposition_names.back() : text);
    return found != disposition_names.end() ? std::optional<std::uint8_t>(found - disposition_names.begin())
                                            : std::nullopt;
}

inline std::optional<Choice> parse_choice(std::string_view text) {
    constexpr std::array<std::string_view, 4> names{"ask", "accept", "reject", "defer"};
    const auto* found = std::ranges::find(names, text);
    return found != names.end() ? std::optional(static_cast<Choice>(found - names.begin())) : std::nullopt;
}

inline std::optional<std::string> parse_file_name(const std::string& text) {
    return !text.empty() && text.size() <= NAME_MAX ? std::optional(text) : std::nullopt;
}

inline void add_transport(CLI::App& command, CommonOptions& options) {
    add_parsed(command, "--transport", options.transport, parse_transport, "udp|tcp|tls",
               "The transport (default udp)");
    const auto add_file = [&](const std::string& name, std::filesystem::path& file, const std::string& help) {
        const auto parse = [](const std::string& text) {
            return text.empty() ? std::nullopt : std::optional(text);
        };
        return add_parsed(command, name, file, parse, "FILE", help);
    };
    add_file("--ca", options.tls.files.ca, "The authorities that the other side's certificate must lead to");
    CLI::Option* certificate = add_file("--certificate", options.tls.files.certificate, "Our certificate");
    certificate->needs(add_file("--key", options.tls.files.key, "Its private key")->needs(certificate));
    command
        .add_option("--server-name", options.tls.server_name,
                    "What the server's certificate must name (default: its address)")
        ->type_name("NAME");
}

inline void add_common(CLI::App& command, CommonOptions& options, const std::string& server_help,
                       const std::string& bind_help) {
    // First, since options are read in the order of their declaration and a bare address needs the transport.
    add_transport(command, options);
    // Port 0 asks for a free one.
    const auto parse_local = [&options](std::string_view text) {
        const auto address = IpAddress::parse(text);
        return address ? options.at(*address) : Endpoint::parse(text);
    };
    const auto parse_remote = [parse_local](std::string_view text) {
        const auto endpoint = parse_local(text);
        return endpoint && endpoint->port != 0 ? endpoint : std::nullopt;
    };
    add_parsed(command, "--server", options.server, parse_remote, "IP[:PORT]",
               fmt::format("{} (default {})", server_help, default_address))
        ->envname("MCDATA_SERVER");
    add_parsed(command, "--bind", options.bind, parse_local, "IP[:PORT]", bind_help);
    command.add_flag("--json", options.json, "Print one JSON object a line");
}

inline CLI::Option* add_uri(CLI::App& command, const std::string& name, std::string& uri,
                            const std::string& help) {
    return command.add_option(name, uri, help)->type_name("URI");
}

inline CLI::Option* add_psi(CLI::App& command, Origin& origin) {
    return add_uri(command, "--psi", origin.psi, "The server's originating PSI")->envname("MCDATA_PSI");
}

inline void add_via_core(CLI::App& command, Origin& origin) {
    command.add_flag("--via-core", origin.via_core, "Send P-Preferred-* headers, for a SIP core to assert");
}

inline CLI::Option* add_client_id(CLI::App& command, std::string& client_id) {
    return command
        .add_option("--client-id", client_id, "The MCData client ID (default: made from the identity)")
        ->type_name("URN");
}

inline Device device_of(const Origin& origin, const std::string& client_id) {
    return {origin, client_id.empty() ? client_id_for(origin.identity) : client_id};
}

class TokenOptions {
public:
    explicit TokenOptions(CLI::App& command)
        : file_option_(
              command.add_option("--token-file", file_, "Holds the access token; - reads standard input")
                  ->type_name("FILE")) {
        command.add_option("--token", token_, "The access token, if there is no --token-file")
            ->type_name("TOKEN")
            ->envname("MCDATA_TOKEN");
    }

    CLI::Option* file_option() const { return file_option_; }

    std::function<std::string()> source() const {
        if (file_option_->count() > 0) {
            return token_from_file(file_);
        }
        if (token_.empty()) {
            throw std::invalid_argument("give --token-file or --token, or set MCDATA_TOKEN");
        }
        return [token = std::string(trim(token_))] { return token; };
    }

private:
    std::string file_;
    std::string token_;
    CLI::Option* file_option_;
};

inline CLI::Option* add_profile(CLI::App& command, LogOnOptions& options) {
    return add_parsed(command, "--profile", options.profile_index, parse_octet, "0..255",
                      "Select the user profile with this index");
}

inline CLI::Option* https_only(CLI::Option* option) {
    return option->type_name("URL")->check([](const std::string& url) {
        return is_storage_url(url) ? "" : "expected https://HOST[:PORT]/PATH";
    });
}

inline CLI::Option* add_storage_ca(CLI::App& command, std::string& file) {
    return command
        .add_option("--storage-ca", file, "The authorities that the storage's certificate must lead to")
        ->type_name("FILE")
        ->envname("MCDATA_STORAGE_CA");
}

inline CLI::Option* add_folder(CLI::App& command, std::string& folder, const std::string& help) {
    return command.add_option("--save-to", folder, help)->check(CLI::ExistingDirectory);
}

class TargetOptions {
public:
    explicit TargetOptions(CLI::App& command)
        : group_(add_uri(command, "--group", target_, "An MCData group ID")),
          user_(add_uri(command, "--to", target_, "An MCData ID")->excludes(group_)) {
        command.add_option("--client-id", client_id_, "The sender's MCData client ID")->type_name("URN");
    }

    template <typename Addressed>
    void address(Addressed& message, const Origin& origin) const {
        if (group_->count() + user_->count() == 0) {
            throw std::invalid_argument("give --group or --to");
        }
        message.origin = origin;
        message.target = target_;
        message.to_group = group_->count() > 0;
        message.client_id = client_id_;
    }

private:
    std::string target_;
    std::string client_id_;
    CLI::Option* group_;
    CLI::Option* user_;
};

class WaitOptions {
public:
    explicit WaitOptions(CLI::App& command)
        : option_(add_parsed(command, "--wait", wait_.timeout, parse_seconds, "SECONDS",
                             "Print the reports that come within this time")) {
        add_parsed(command, "--recipients", wait_.recipients, parse_positive, "1..N",
                   "Stop waiting once so many have reported")
            ->needs(option_);
    }

    std::optional<ReportWait> chosen() const {
        return option_->count() > 0 ? std::optional(wait_) : std::nullopt;
    }

private:
    ReportWait wait_;
    CLI::Option* option_;
};

template <typename Message>
void add_conversation(CLI::App& command, Message& message) {
    message.conversation_id = random_uuid();
    add_parsed(command, "--conversation", message.conversation_id, parse_uuid, "UUID",
               "Continue this conversation");
    add_parsed(command, "--in-reply-to", message.in_reply_to, parse_uuid, "UUID",
               "The Message ID that this message answers");
    add_parsed(command, "--application", message.application_id, parse_octet, "0..255",
               "Address an application instead of the user");
}

// Gives the option of the Message ID.
inline CLI::Option* add_file_ids(CLI::App& command, FileReference& file, const std::string& help) {
    CLI::Option* conversation = add_parsed(command, "--conversation", file.conversation_id, parse_uuid,
                                           "UUID", "The Conversation ID of the file's FD request");
    CLI::Option* message = add_parsed(command, "--message", file.message_id, parse_uuid, "UUID", help);
    conversation->needs(message);
    return message->needs(conversation);
}

}  // namespace mcdatad::client::cli
