#include "mcdatad/client/input_files.hpp"

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <nlohmann/json.hpp>
#include <system_error>

#include "mcdatad/base/text.hpp"
#include "mcdatad/identity/base64url.hpp"

namespace mcdatad::client {

std::string read_input_file(const std::string& path) {
    using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;
    const File opened(path == "-" ? nullptr : std::fopen(path.c_str(), "rb"), std::fclose);
    std::FILE* file = path == "-" ? stdin : opened.get();
    std::string data(UINT16_MAX, '\0');
    if (file != nullptr) {
        data.resize(std::fread(data.data(), 1, data.size(), file));
    }
    if (file == nullptr || std::ferror(file) != 0) {
        const int error = errno;
        throw std::system_error(error, std::generic_category(), "cannot read " + printable(path));
    }
    return data;
}

std::function<std::string()> token_from_file(const std::string& path) {
    return [path, token = std::string(trim(read_input_file(path)))]() mutable {
        if (std::error_code missing; path != "-" && std::filesystem::is_regular_file(path, missing)) {
            const std::string text = read_input_file(path);
            if (!trim(text).empty()) {
                token = trim(text);
            }
        }
        return token;
    };
}

std::string user_of_token(std::string_view token) {
    token.remove_prefix(token.find('.') + 1);
    const auto text = identity::decode_base64url(token.substr(0, token.find('.')));
    const auto claims = nlohmann::json::parse(text.value_or(""), nullptr, false);
    const auto user = claims.find("mcdata_id");
    return user != claims.end() && user->is_string() ? user->get<std::string>() : "";
}

}  // namespace mcdatad::client
