#pragma once

#include "channel.hpp"
#include "mcdatad/media/http.hpp"

namespace mcdatad::media {

// Answers the requests of one connection, in turn.
class Session {
public:
    Session(Commons& commons, std::unique_ptr<host::StreamSocket> socket)
        : commons_(commons), channel_(commons, std::move(socket)) {}

    // Ends when the connection has, and nothing of it is left on another thread.
    Task run(const host::TlsContext& tls);

    Channel& channel() { return channel_; }
    bool is_downloading(const std::string& name) const { return downloading_ == name; }

private:
    Task answer_request();
    Task read_head();
    Task route();
    std::string authenticate() const;
    Task upload(const std::string& user);
    Task download(const std::string& user, const std::string& name);
    Task send_file(ByteRange range);
    Task close_file();
    Task refuse(const Refusal& refusal);
    std::string begin_response(std::uint16_t status, std::string fields, std::uint64_t content_length);

    Commons& commons_;
    Channel channel_;
    bool keeps_alive_ = true;

    // The request in hand.
    std::optional<RequestParser> request_;
    bool is_answered_ = false;
    std::string downloading_;
    std::unique_ptr<OpenFile> file_;
};

}  // namespace mcdatad::media
