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
    // The URI key of the last good token's user; empty if there has been none.
    const std::string& user_key() const { return user_key_; }
    // The file in hand has been erased, and its blocks no longer count against any quota.
    void finish_download_by(Millis deadline) { download_deadline_ = deadline; }
    bool is_overdue(Millis now) const { return download_deadline_ && now >= *download_deadline_; }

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
    std::string user_key_;

    // The request in hand.
    std::optional<RequestParser> request_;
    bool is_answered_ = false;
    std::string downloading_;
    std::optional<Millis> download_deadline_;
    std::unique_ptr<OpenFile> file_;
};

}  // namespace mcdatad::media
